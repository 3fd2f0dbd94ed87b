"""The runs of one action, pooled by state."""

from dataclasses import dataclass, fields

import numpy as np

from rankmap.ranking.problem.spec import Spec

_ROUNDING = 1e-14
"""A spread below this share of the values is rounding."""


@dataclass(frozen=True)
class Sites:
    """``x`` and ``u`` are [n, d]; the rest are [n]. A site with one run has variance 0."""

    x: np.ndarray
    u: np.ndarray
    count: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def from_table(cls, table: np.ndarray) -> "Sites":
        """From [n, 2d + 3] rows that hold the fields in order."""
        x, u = np.hsplit(table[:, :-3], 2)
        return cls(x, u, *table[:, -3:].T)

    def __len__(self) -> int:
        return len(self.count)

    @property
    def noisy(self) -> bool:
        """Whether any site's runs differ by more than the rounding of their means."""
        return bool((np.sqrt(self.variance) > _ROUNDING * np.abs(self.mean)).any())

    def take(self, rows: np.ndarray) -> "Sites":
        return Sites(*(getattr(self, field.name)[rows] for field in fields(self)))

    def standardised(self, centre: float, scale: float) -> "Sites":
        mean = (self.mean - centre) / scale
        return Sites(self.x, self.u, self.count, mean, self.variance / scale / scale)


def location_and_scale(sites: Sites, noise_sd: float | None, typical: float) -> tuple[float, float]:
    """``typical`` stands in for the sites' own spread when they have none to speak of."""
    centre = float(sites.mean.mean())
    noise = (sites.variance + (noise_sd or 0.0) ** 2) / sites.count
    scale = float(np.hypot(spread(sites.mean), np.sqrt(noise.mean())))
    if len(sites) < 3 or scale <= 1e-13 * abs(centre):
        scale = max(scale, typical)
    return centre, scale


def typical_scale(spec: Spec, sites: list[Sites]) -> float:
    """The spread of all the actions' values together. It is never 0."""
    levels = [action.constant for action in spec.actions if action.constant is not None]
    values = np.concatenate([levels, *(own.mean for own in sites)])
    return max(spread(values), 1e-6 * float(np.abs(values).max())) or 1.0


def spread(values: np.ndarray) -> float:
    """The standard deviation, without overflow or underflow at extreme scales."""
    size = float(np.abs(values).max())
    return size * float((values / size).std()) if size else 0.0


def quiet(spec: Spec, sites: list[Sites]) -> list[int]:
    """The actions that have shown no randomness, though nothing says that they have none.

    Such an action gave one value throughout, or repeats itself exactly where another does not.
    """
    noisy = any(own.noisy for own in sites)
    return [
        index
        for index, (action, own) in enumerate(zip(spec.actions, sites, strict=True))
        if action.noise_sd is None and own.count.sum() > 2 and not own.noisy
        if np.ptp(own.mean) <= _ROUNDING * abs(own.mean[0]) or (noisy and (own.count > 1).any())
    ]
