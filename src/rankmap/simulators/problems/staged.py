"""What every bundled multi-stage problem offers: a spec, and a model to step through time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from rankmap.simulators.problems.problem import P

States = dict[str, np.ndarray]
"""Many states: an array for each input, by name."""


@dataclass(frozen=True)
class StagedProblem(Generic[P]):
    """A family of control problems, one for each value of its bounded ``params``."""

    name: str
    description: str
    params: type[P]
    statement: Callable[[P], dict[str, Any]]
    """The spec's inputs, actions, goal, budget and stages."""
    model: Callable[[P], Any]
    """An object with a vectorised ``step``, as a user would write it."""

    def spec(self, params: P, preset: str = "default") -> dict[str, Any]:
        """The spec fields that this problem brings, whatever the preset."""
        return self.statement(params)

    def simulate(self, params: P) -> Any:
        return self.model(params)

    def truth(self, params: P) -> None:
        """The costs-to-go have no closed form."""
