"""A point under an objective, and the moves from it to others."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.fit import Mode
from rankmap.ranking.surrogate.gp.joint import JointKernel, Part, loads
from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.gp.noise import FactorNoise
from rankmap.ranking.surrogate.gp.scale import Scale
from rankmap.ranking.surrogate.splits.sample import Sample, Solved
from rankmap.ranking.surrogate.splits.split import Split, SplitPrior
from rankmap.ranking.surrogate.training.blocks import Block
from rankmap.ranking.surrogate.training.data import Data
from rankmap.ranking.surrogate.training.laplace import Laplace
from rankmap.ranking.surrogate.training.objective import Objective
from rankmap.ranking.surrogate.training.search import descend
from rankmap.ranking.surrogate.training.structure import Form, Hyperparameters, Structure

_TOLERANCE = 0.02
"""A search ends at gains below this in log probability, and as much again for each 100 rows."""


@dataclass(frozen=True)
class Solution:
    objective: Objective
    point: np.ndarray

    @classmethod
    def of(cls, data: Data, form: Form, mode: Mode | None) -> Self:
        """At a ``mode``, or else at that of the prior."""
        if mode is None:
            structure = Structure(data, form, [])
            objective = Objective(structure, np.full(2, settings.FIRST_DISPERSION))
            return cls(objective, np.zeros(structure.size))
        structure = Structure(data, form, mode.splits)
        point = np.hstack([mode.point, *(SplitPrior(s).point(s) for s in mode.splits)])
        return cls(Objective(structure, mode.dispersion), point)

    @property
    def structure(self) -> Structure:
        return self.objective.structure

    @cached_property
    def at(self) -> Hyperparameters:
        return self.structure.at(self.point)

    @cached_property
    def splits(self) -> list[Split]:
        return [kernel for kernel in self.at.kernels if isinstance(kernel, Split)]

    @cached_property
    def value(self) -> float:
        return self.objective.value(self.point)

    @cached_property
    def laplace(self) -> Laplace:
        return Laplace(self.objective, self.point)

    def descended(self) -> "Solution":
        """The nearest mode. Thresholds and dispersions stay as they are."""

        def objective(white: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.objective(self.point + self.laplace.step(white))
            return value, self.laplace.slope(gradient)

        tolerance = _TOLERANCE * (1 + len(self.objective.data.batches) / 100)
        _, white = descend(objective, np.zeros(len(self.point)), tolerance)
        return Solution(self.objective, self.point + self.laplace.step(white))

    def reweighted(self, by: Laplace) -> Mode:
        """The same hyperparameters, with dispersions that are estimated anew."""
        return Mode(self._without_splits, by.dispersion(), self.splits)

    def with_kernels(self, change: Callable[[Kernel], Kernel]) -> "Solution":
        point, structure = self.point.copy(), self.structure
        parts = zip(self.at.kernels, structure.priors, structure.kernel_pieces, strict=True)
        for kernel, prior, piece in parts:
            if isinstance(kernel, Kernel):
                point[piece] = prior.point(change(kernel))
        return Solution(self.objective, point)

    def with_flat_scales(self) -> "Solution":
        point = self.point.copy()
        point[self.structure.varying] = 0.0
        return Solution(self.objective, point)

    def with_splits(self, splits: list[Split]) -> "Solution":
        mode = Mode(self._without_splits, self.objective.dispersion, splits)
        return Solution.of(self.structure.data, self.structure.form, mode)

    def model(self, allowance: np.ndarray | float) -> tuple[JointKernel, FactorNoise]:
        """The kernel and the noise here, with an ``allowance`` added to the scales' weights."""
        structure, at, weights = self.structure, self.at, self.at.weights + allowance
        features, (*columns, noise) = structure.features, structure.columns
        scale = Scale(features, features.whitening @ weights, self.objective.variances(at)[1])
        parts = [
            Part(kernel, at.loadings[:, own], scale.take(own, blur))
            if structure.surfaces[:, own].any()
            else Part(kernel, at.loadings[:, own] * np.exp(weights[0, own]))
            for kernel, blur, own in zip(at.kernels, at.blurs, columns, strict=True)
        ]
        known = np.nan_to_num(structure.data.actions.noise_sd, nan=-1.0)
        return JointKernel(parts), FactorNoise(at.mixing, scale.take(noise), known)

    @cached_property
    def sample(self) -> Sample:
        """All the rows in one block, as the search for splits takes them."""
        if self.splits:
            return self.with_splits([]).sample
        structure, data = self.structure, self.structure.data
        block = Block(structure, np.arange(len(data.batches)))
        covariance, _ = block.covariance(self.at, self._sd)
        u, by_group = data.u[block.results.state], loads(block.weights, structure.groups)
        categorical = structure.features.categories > 0
        return Sample(u, block.y, covariance, by_group, categorical, structure.common)

    @cached_property
    def solved(self) -> Solved:
        return self.sample.given(self.splits)

    @cached_property
    def log_probability(self) -> float:
        """With all the rows in one block, and the prior on the splits' places."""
        point, scatter = self._without_splits, self.objective.of_scatter(self.at, self._sd, None)
        prior = self.sample.log_prior(self.splits) - 0.5 * point @ point
        return self.solved.log_likelihood + scatter + prior

    @property
    def _without_splits(self) -> np.ndarray:
        return self.point[: self.structure.kernel_pieces[self.structure.first_split - 1].stop]

    @property
    def _sd(self) -> np.ndarray:
        return self.objective.sd(self.at)
