"""What the spec says of the actions, as arrays."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from rankmap.ranking.problem import levers
from rankmap.ranking.problem.spec import Spec

_FEW = 8
"""Up to this many actions can each afford hyperparameters of their own."""


@dataclass(frozen=True)
class Actions:
    """[L] arrays, with NaN where the spec gives nothing."""

    constant: np.ndarray
    noise_sd: np.ndarray
    position: np.ndarray
    """Scaled to [0, 1]. Fewer than three different positions order nothing, and are dropped."""
    effects: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    """[L, r] how the effects of several levers move each action. A lone lever is a position."""
    degrees: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """[r] as in ``levers.effects``."""

    @classmethod
    def of(cls, spec: Spec) -> Self:
        given = [(a.constant, a.noise_sd, a.position) for a in spec.actions]
        constant, noise_sd, position = np.array(given, dtype=float).T
        position[~np.isnan(constant)] = np.nan
        mixes = [a.levers for a in spec.actions if a.levers and a.constant is None]
        columns = list(levers.varying(mixes).values())
        if len(columns) > 1:
            own, degrees = levers.effects(mixes)
            effects = np.zeros((len(constant), len(degrees)))
            effects[np.isnan(constant)] = own
            return cls(constant, noise_sd, position, effects, degrees)
        if columns and levers.is_numeric(columns[0]):
            position[np.isnan(constant)] = columns[0]
        places = np.unique(position[~np.isnan(position)])
        if len(places) < 3:
            return cls(constant, noise_sd, np.full(len(constant), np.nan))
        return cls(constant, noise_sd, (position - places[0]) / (places[-1] - places[0]))

    def __len__(self) -> int:
        return len(self.constant)

    @property
    def simulated(self) -> np.ndarray:
        return np.flatnonzero(np.isnan(self.constant))

    @property
    def ordered(self) -> np.ndarray:
        """The actions that have a position, in its order."""
        return np.argsort(self.position, kind="stable")[: np.count_nonzero(self.position >= 0)]

    @property
    def related(self) -> np.ndarray:
        """The actions that learn from their positions or their levers."""
        return self.simulated if len(self.degrees) else self.ordered

    @property
    def few(self) -> bool:
        return len(self.simulated) <= _FEW

    def only(self, action: int) -> "Actions":
        return Actions(self.constant[[action]], self.noise_sd[[action]], np.full(1, np.nan))
