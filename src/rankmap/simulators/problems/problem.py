"""What every bundled problem offers: a spec, a simulator and the exact means."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Generic, TypeVar

import numpy as np
from pydantic import Field

from rankmap.ranking.problem.schema import NotBoolean, State, Strict

P = TypeVar("P", bound=Strict)

ExactMean = Callable[[np.ndarray, str], np.ndarray]
NoiseSd = Annotated[float, Field(ge=0, le=1000), NotBoolean]


@dataclass(frozen=True)
class BundledProblem(Generic[P]):
    """A family of ranking problems, one for each value of its bounded ``params``."""

    name: str
    description: str
    params: type[P]
    statement: Callable[[P], dict[str, Any]]
    """The spec's inputs, constraints, actions and budget, with no hint at the answer."""
    paper_setup: Callable[[P], dict[str, Any]]
    """The spec fields that the paper's experiment sets besides, or otherwise."""
    runs: Callable[[P, State, str, np.random.Generator, int], np.ndarray]
    means: Callable[[P, np.ndarray, str], np.ndarray]

    def spec(self, params: P, preset: str = "default") -> dict[str, Any]:
        """The spec fields that this problem brings."""
        return self.statement(params) | (self.paper_setup(params) if preset == "paper" else {})

    def simulate(self, params: P) -> Callable[[State, str, np.random.Generator, int], np.ndarray]:
        """The simulator: ``(x, action, rng, n)`` → ``n`` runs.

        As in the paper, the actions' noise is independent: each has its own stream of a seed.
        """
        names = [action["name"] for action in self.statement(params)["actions"]]

        def run(x: State, action: str, rng: np.random.Generator, n: int) -> np.ndarray:
            return self.runs(params, x, action, rng.spawn(len(names))[names.index(action)], n)

        return run

    def truth(self, params: P) -> ExactMean:
        """The exact answer: ``(x[n, d], action)`` → means ``[n]``, inputs in ``spec``'s order."""
        return partial(self.means, params)
