"""A split as a covariance function, averaged over where its threshold may lie.

With G(u) the chance that the threshold is below a state, two states are on the same side with the
chance 1 − |G(u) − G(u′)|. The split's covariance is that times the sides' kernel. Between the
states that bracket a jump of size J, this leaves a variance of about J² G (1 − G), which is what
draws trials there.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import rel_entr

from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.gp.priors import Normal, Prior, lengthscale_prior
from rankmap.ranking.surrogate.records import kernel_from_json


@dataclass(frozen=True)
class ThresholdBelief:
    """A belief about a place along one input. Its distribution function is piecewise linear."""

    input: int
    knots: np.ndarray
    chances: np.ndarray
    """That it is below each knot: from 0 to 1."""

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Self:
        return cls(record["input"], np.array(record["knots"]), np.array(record["chances"]))

    def side(self, u: np.ndarray, above: bool) -> np.ndarray:
        """[n] the chance that each state is above it, or else below."""
        chance = np.interp(u[:, self.input], self.knots, self.chances)
        return chance if above else 1 - chance

    @property
    def median(self) -> float:
        return float(np.interp(0.5, self.chances, self.knots))

    @property
    def information(self) -> float:
        """How much more it says than a uniform prior: the Kullback–Leibler divergence."""
        return float(rel_entr(np.diff(self.chances), np.diff(self.knots)).sum())


@dataclass(frozen=True)
class Side:
    """One side of an earlier split."""

    number: int
    threshold: ThresholdBelief
    above: bool


@dataclass(frozen=True)
class Split:
    number: int
    """Different for each of its group's splits."""
    group: int
    """Which of its structure's groups of actions it moves."""
    cell: list[Side]
    """What it cuts: the states that are on all of these sides."""
    threshold: ThresholdBelief
    kernel: Kernel
    """Of each side's function. Its trend pivots on the threshold, so a kink needs no level."""

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Self:
        cell = [
            Side(**side | {"threshold": ThresholdBelief.from_json(side["threshold"])})
            for side in record["cell"]
        ]
        threshold = ThresholdBelief.from_json(record["threshold"])
        kernel = kernel_from_json(record["kernel"])
        return cls(record["number"], record["group"], cell, threshold, kernel)

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self._together(a, b) * self.kernel(self._pivoted(a), self._pivoted(b))

    def diagonal(self, u: np.ndarray) -> np.ndarray:
        return inside(self.cell, u) * self.kernel.diagonal(self._pivoted(u))

    def with_gradient(
        self, u: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], dict[str, np.ndarray]]]:
        """As ``Kernel.with_gradient``."""
        covariance, gradient = self.kernel.with_gradient(self._pivoted(u))
        together = self._together(u, u)
        return together * covariance, lambda weight: gradient(together * weight)

    def uncut(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The covariances, were all the states on one side."""
        return _both_inside(self.cell, a, b) * self.kernel(self._pivoted(a), self._pivoted(b))

    def cells(self) -> list[list[Side]]:
        """The two that it makes."""
        return [[*self.cell, Side(self.number, self.threshold, above)] for above in (False, True)]

    @property
    def name(self) -> tuple[int, int]:
        return self.group, self.number

    @property
    def line(self) -> tuple[object, ...]:
        """The same for the splits of one cell along one input."""
        return self.group, self.threshold.input, *((side.number, side.above) for side in self.cell)

    def side_of(self, other: "Split") -> Side | None:
        """Which side of ``other`` this split lies on, if it descends from it."""
        return next((side for side in self.cell if (self.group, side.number) == other.name), None)

    def moved(self, other: "Split", threshold: ThresholdBelief) -> "Split":
        """After the threshold of ``other`` has moved, which may be this split or an ancestor."""
        side = self.side_of(other)
        cell = [replace(each, threshold=threshold) if each is side else each for each in self.cell]
        own = threshold if self.name == other.name else self.threshold
        return replace(self, cell=cell, threshold=own)

    def _together(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The chance that two states are both in the cell, and on the same side."""
        apart = np.abs(self.threshold.side(a, True)[:, None] - self.threshold.side(b, True))
        return (1 - apart) * _both_inside(self.cell, a, b)

    def _pivoted(self, u: np.ndarray) -> np.ndarray:
        shifted = u.copy()
        shifted[:, self.threshold.input] += 0.5 - self.threshold.median
        return shifted


def inside(cell: list[Side], u: np.ndarray) -> np.ndarray:
    """[n] the chance that each state is in a cell."""
    return np.prod([np.ones(len(u)), *(s.threshold.side(u, s.above) for s in cell)], axis=0)


def _both_inside(cell: list[Side], a: np.ndarray, b: np.ndarray) -> np.ndarray:
    both = np.ones((1, 1))
    for side in cell:
        first, second = (side.threshold.side(u, side.above) for u in (a, b))
        both = both * np.minimum(first[:, None], second)
    return both


def sides_prior(categorical: np.ndarray) -> Prior:
    """Mostly a change of level. A trend and a GP come in as far as the data ask for them."""
    return Prior(
        Kernel.plain(categorical, 1.0, np.ones(len(categorical))),
        offset=Normal(-2.5, 3.0),
        linear=Normal(-6.0, 2.5, 2.0),
        variance=Normal(-8.0, 4.0),
        lengthscale=lengthscale_prior(len(categorical)),
    )


class SplitPrior:
    """``sides_prior`` in the form of a ``Prior`` on one split, whose place stays as it is."""

    def __init__(self, split: Split) -> None:
        self._split, self._sides = split, sides_prior(split.kernel.categorical)
        self.size = self._sides.size

    def kernel(self, point: np.ndarray) -> Split:
        return replace(self._split, kernel=self._sides.kernel(point))

    def point(self, split: Split) -> np.ndarray:
        return self._sides.point(split.kernel)

    def chain(self, split: Split, gradient: dict[str, np.ndarray]) -> np.ndarray:
        return self._sides.chain(split.kernel, gradient)
