"""What the search for splits knows of a model, and how probable some splits make its data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.gp.cholesky import inverse_factor
from rankmap.ranking.surrogate.splits.split import Split, SplitPrior, inside

_NUGGET = 1e-9
"""Of the prior variance. It keeps the scan's sums accurate on data without noise."""


@dataclass(frozen=True)
class Sample:
    """n values with mean zero, at the states ``u``."""

    u: np.ndarray
    y: np.ndarray
    covariance: np.ndarray
    """Noise included, and splits not."""
    loads: np.ndarray
    """[n, groups] how far each value follows a function that moves a group of actions."""
    categorical: np.ndarray
    common: int | None = None
    """The group that moves several actions alike, and so changes no gap."""

    @cached_property
    def groups(self) -> list[int]:
        """Those that some value follows."""
        return np.flatnonzero(self.loads.any(axis=0)).tolist()

    @cached_property
    def inputs(self) -> list[int]:
        """Those along which a split may lie."""
        return np.flatnonzero(~self.categorical).tolist()

    def given(self, splits: list[Split]) -> "Solved":
        covariance = self.covariance.copy()
        for split in splits:
            load = self.loads[:, split.group]
            rows = np.flatnonzero(load * inside(split.cell, self.u))
            u = self.u[rows]
            covariance[np.ix_(rows, rows)] += np.outer(load[rows], load[rows]) * split(u, u)
        jitter = _NUGGET * covariance.diagonal()
        covariance[np.diag_indices(len(covariance))] += jitter
        return Solved(self.y, inverse_factor(covariance, jitter))

    def log_prior(self, splits: list[Split]) -> float:
        """Of the splits' places and hyperparameters."""
        points = (SplitPrior(split).point(split) for split in splits)
        costs = (self.cost(s, splits[:i]) + s.threshold.information for i, s in enumerate(splits))
        return -sum(costs) - 0.5 * sum(float(point @ point) for point in points)

    def cost(self, split: Split, others: list[Split]) -> float:
        """The log odds against one more split, its place apart.

        The first along an input is one choice among many. A further one is nearly to be expected.
        """
        if any(other.line == split.line for other in others):
            return settings.FURTHER_SPLIT_ODDS
        choices = len(self.inputs) * len(self.groups)
        return settings.SPLIT_ODDS * (1 + len(split.cell)) + float(np.log(choices))


@dataclass(frozen=True)
class Solved:
    """Values, and the inverse of their covariance's Cholesky factor."""

    y: np.ndarray
    root: np.ndarray

    @cached_property
    def alpha(self) -> np.ndarray:
        return self.root.T @ (self.root @ self.y)

    @cached_property
    def precision(self) -> np.ndarray:
        upper = lapack.dlauum(self.root.T)[0]
        return upper + np.triu(upper, 1).T

    @property
    def log_likelihood(self) -> float:
        return float(np.log(self.root.diagonal()).sum() - 0.5 * self.y @ self.alpha)

    def cross_validated(self) -> np.ndarray:
        """[n] the log density of each value given the others, up to a constant."""
        precision = np.einsum("ij,ij->j", self.root, self.root)
        return 0.5 * (np.log(precision) - self.alpha**2 / precision)
