"""Uniform points in the part of the unit cube that meets the constraints, however small it is.

Ten shares that sum to at most 1 fill 1/10! of their box, so trying points of the box won't do.
A half-space that cuts off a corner lies in a simplex, onto which the cube maps directly. Any other
small region is reached by subset simulation (Au and Beck, 2001).
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from rankmap.ranking.errors import InputError

Excess = Callable[[np.ndarray], np.ndarray]
"""[n] how far points [n, d] lie outside the region: 0 or less for those inside."""
Sampler = Callable[[int], np.ndarray]
"""At least so many evenly spread points of the unit cube."""

NO_STATE = "constraints: no state was found that meets them all. Loosen them, or check their signs"
_PILOT = 4096
_BOX_YIELD = 1 / 8
"""If this share of the box is feasible, its points are simply tried."""
_CORNER_YIELD = 1 / 100
"""The same for its corners, whose points are exactly uniform and so worth more tries."""
_KEPT = 0.2
"""The share of the points that survives each tightening of a subset simulation."""
_MOST_TIGHTENINGS = 80


@dataclass(frozen=True)
class Corner:
    """The simplex Σ vⱼ / reachⱼ ≤ 1, where vⱼ is uⱼ, or 1 − uⱼ if ``flipped``."""

    axes: np.ndarray
    reach: np.ndarray
    flipped: np.ndarray

    @property
    def log_volume(self) -> float:
        return float(np.log(self.reach).sum()) - math.lgamma(len(self.axes) + 1)

    def without(self, taken: list[int]) -> "Corner":
        """The smallest simplex on the other axes. One that reaches far is better left whole."""
        order = np.argsort(self.reach, kind="stable")
        order = order[~np.isin(self.axes[order], taken)]
        faces = (order[:size] for size in range(len(order) + 1))
        corners = (Corner(self.axes[j], self.reach[j], self.flipped[j]) for j in faces)
        return min(corners, key=lambda corner: corner.log_volume)

    def fill(self, u: np.ndarray) -> None:
        """Move uniform points of the cube to uniform points of the simplex, by stick-breaking."""
        left = np.cumprod((1 - u[:, self.axes]) ** (1 / np.arange(len(self.axes), 0, -1)), axis=1)
        v = -np.diff(left, axis=1, prepend=1.0) * self.reach
        u[:, self.axes] = np.where(self.flipped, 1 - v, v)


class Region:
    """Where ``excess`` is at most 0. Each of ``corners`` holds all of it."""

    def __init__(self, dimension: int, excess: Excess, corners: Iterable[Corner]) -> None:
        self._excess = excess
        self._corners: list[Corner] = []
        self._pool: np.ndarray | None = None
        self._spare = 1.0
        rng = np.random.default_rng(0)
        pilot = rng.random((_PILOT, dimension))
        if len(self._feasible(pilot)) >= _BOX_YIELD * _PILOT:
            return
        self._corners = _disjoint(list(corners))
        if (found := len(self._feasible(pilot))) < _CORNER_YIELD * _PILOT:
            self._pool = self._narrowed(pilot, rng)
        elif found < _PILOT:
            self._spare = 1.25 * _PILOT / found

    def draw(self, size: int, design: Sampler, rng: np.random.Generator) -> np.ndarray:
        """[size, d] uniform points of the region."""
        if self._pool is not None:
            start = self._pool[np.resize(rng.permutation(_PILOT), size)]
            return self._stirred(start, self._pool, 0.0, 12, rng)
        draws = math.ceil(size * self._spare)
        while len(u := self._feasible(design(draws))) < size:
            draws *= 4
        return u[:size]

    def _feasible(self, u: np.ndarray) -> np.ndarray:
        u = u.copy()
        for corner in self._corners:
            corner.fill(u)
        return u[self._within(u, 0.0)]

    def _within(self, u: np.ndarray, level: float) -> np.ndarray:
        inside = np.asarray(((u >= 0) & (u <= 1)).all(axis=1))
        inside[inside] = self._excess(u[inside]) <= level
        return inside

    def _narrowed(self, u: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Keep the points nearest to the region, copy and stir them, and so on until all are in."""
        last = math.inf
        for _ in range(_MOST_TIGHTENINGS):
            excess = self._excess(u)
            if not (nearer := excess[excess < last]).size:
                break
            level = max(float(np.quantile(nearer, _KEPT * len(u) / max(len(nearer), len(u)))), 0.0)
            u = np.resize(u[excess <= level], u.shape)
            u, last = self._stirred(u, u, level, 10 + 3 * u.shape[1], rng), level
            if level == 0:
                return u
        raise InputError(NO_STATE)

    def _stirred(
        self, u: np.ndarray, crowd: np.ndarray, level: float, moves: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Metropolis moves along differences within ``crowd``, which suit a region of any shape."""
        u = u.copy()
        for _ in range(moves):
            first, second = rng.integers(len(crowd), size=(2, len(u)))
            length = rng.random((len(u), 1)) ** 2 * (2 / math.sqrt(u.shape[1]))
            # Near the cube's faces only a move of few coordinates gets far, so half are such.
            few = rng.random(u.shape) < 1.5 / u.shape[1]
            length = np.where(rng.random((len(u), 1)) < 0.5, length, few * rng.random(length.shape))
            tried = u + length * (crowd[first] - crowd[second])
            accepted = self._within(tried, level)
            u[accepted] = tried[accepted]
        return u


def _disjoint(corners: list[Corner]) -> list[Corner]:
    """Simplices that share no axis, the smallest first."""
    chosen: list[Corner] = []
    taken: list[int] = []
    while corners:
        best = min((corner.without(taken) for corner in corners), key=lambda c: c.log_volume)
        if not len(best.axes):
            break
        chosen.append(best)
        taken += best.axes.tolist()
    return chosen
