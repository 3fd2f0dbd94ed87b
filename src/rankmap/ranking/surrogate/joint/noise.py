"""The noise of every action, and how much of it is left in a difference on one seed.

Two surfaces describe it: σ²_a(u), the variance of one run of action a, and

    τ_ab(u) = Var(a − b on one seed) / (σ²_a(u) + σ²_b(u)),

which is 0 where the noise cancels, 1 where the seed does nothing and up to 2 where it does harm.
Learning the difference's variance itself, and not a correlation, keeps it accurate when it is tiny.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.surrogate.noise import NoiseSurface
from rankmap.ranking.surrogate.records import noise_from_json

_SLACK = 1.5
"""The factor by which the ratio of two actions' estimated sds may be off."""


@dataclass(frozen=True)
class Noise:
    surfaces: list[NoiseSurface]
    """Over a state and the action's ``place``. Many actions share one."""
    surface_of: np.ndarray
    """[L] an index into ``surfaces``."""
    factor: np.ndarray
    """[L] σ²_a is this times its surface. It is 0 for a constant."""
    place: np.ndarray
    """[L] a coordinate for each action, along which surfaces may vary."""
    sharing: NoiseSurface | None
    """τ, over ``pair_coordinates``. None if nothing shows that seeds matter."""
    least: float = 0.0
    """A floor under τ."""

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Self:
        arrays = (np.array(record[name]) for name in ("surface_of", "factor", "place"))
        surface_of, factor, place = arrays
        sharing = noise_from_json(record["sharing"]) if record["sharing"] else None
        return cls(
            [*map(noise_from_json, record["surfaces"])],
            surface_of,
            factor,
            place,
            sharing,
            record["least"],
        )

    def variance(self, u: np.ndarray, action: np.ndarray) -> np.ndarray:
        """[n] σ², for one action at each state."""
        out, which = np.empty(len(u)), self.surface_of[action]
        for index in np.unique(which):
            rows = which == index
            where = np.column_stack([u[rows], self.place[action[rows]]])
            out[rows] = self.surfaces[index].for_weighting(where)
        return out * self.factor[action]

    def trust(self, action: np.ndarray) -> np.ndarray:
        """[n] how many runs σ² counts as, against a sample variance."""
        return np.array([surface.trust for surface in self.surfaces])[self.surface_of[action]]

    def unshared(self, u: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """[n] τ. A quiet action can cancel little of a noisy one, whatever their correlation."""
        if self.sharing is None:
            return np.ones(len(u))
        tau = self.sharing.for_weighting(pair_coordinates(u, self.place[a], self.place[b]))
        low, high = np.sort([self.variance(u, a), self.variance(u, b)], axis=0)
        ratio = np.minimum(_SLACK * np.sqrt(low / (high + 1e-300)), 1.0)
        reach = 2 * ratio / (1 + ratio**2)
        return tau.clip(np.maximum(1 - reach, self.least), 1 + reach)

    def scaled(self, by_action: np.ndarray | float, sharing: float = 1.0) -> "Noise":
        shared = self.sharing and self.sharing.scaled(sharing)
        return replace(self, factor=self.factor * by_action, sharing=shared)


def places(actions: Actions) -> np.ndarray:
    """Ordered actions lie at their positions, and others evenly, so that τ can differ by pair."""
    if not len(actions.ordered):
        return np.linspace(0, 1, len(actions))
    return np.nan_to_num(actions.position, nan=-1.0)


def pair_coordinates(u: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """[n, d + 2] the state, the middle of two places, and their distance on a log scale."""
    return np.column_stack([u, (a + b) / 2, np.log(np.abs(a - b) + 0.005) / 4])
