"""One problem of the suite."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rankmap.ranking.problem.schema import State

Truth = Callable[[np.ndarray], np.ndarray]
Draw = Callable[[np.ndarray, int, np.random.Generator, int], np.ndarray]


@dataclass(frozen=True)
class Case:
    name: str
    about: str
    spec: dict[str, Any]
    """The problem as a user would state it, with no hint about kernels, noise or design."""
    truth: Truth
    """States ``[n, d]``, a category as its index → exact means ``[n, L]``."""
    draw: Draw
    """``(state [d], the action's index, rng, n)`` → ``n`` runs, or a ``RuntimeError``."""

    @cached_property
    def actions(self) -> list[str]:
        return [item if isinstance(item, str) else item["name"] for item in self.spec["actions"]]

    def simulate(self, x: State, action: str, rng: np.random.Generator, n: int) -> np.ndarray:
        """``draw``, in the form of a user's simulator."""
        row = [
            item["values"].index(x[item["name"]]) if "values" in item else x[item["name"]]
            for item in self.spec["inputs"]
        ]
        return self.draw(np.array(row, dtype=float), self.actions.index(action), rng, n)


def real(name: str, low: float, high: float, **more: Any) -> dict[str, Any]:
    """A real input."""
    return {"name": name, "low": low, "high": high, **more}


def ordered(name: str, positions: Iterable[float]) -> list[dict[str, Any]]:
    """Actions that differ by a number."""
    return [{"name": f"{name} {place:g}", "position": float(place)} for place in positions]


def unshared(draw: Draw) -> Draw:
    """The same runs, but with a random stream for each action, even on one seed.

    Noise that is merely added to a formula would otherwise cancel exactly, and prove nothing.
    """
    return lambda x, action, rng, n: draw(x, action, rng.spawn(action + 1)[action], n)


def normal_noise(truth: Truth, sd: float) -> Draw:
    """Runs that are the mean plus normal noise."""
    return unshared(lambda x, action, rng, n: rng.normal(truth(x[None])[0, action], sd, n))


def gamma_noise(truth: Truth, variation: float) -> Draw:
    """Positive runs whose standard deviation is ``variation`` times their mean."""
    shape = variation**-2
    return unshared(
        lambda x, action, rng, n: rng.gamma(shape, truth(x[None])[0, action] / shape, n)
    )
