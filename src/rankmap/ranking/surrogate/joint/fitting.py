"""Some rows under one structure, and the hyperparameters and splits that might explain them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.joint.evidence import Evidence
from rankmap.ranking.surrogate.joint.kernel import loads
from rankmap.ranking.surrogate.joint.levels import NoiseLevels
from rankmap.ranking.surrogate.joint.rows import Rows
from rankmap.ranking.surrogate.joint.structures import Structure
from rankmap.ranking.surrogate.splits.sample import Sample, Solved
from rankmap.ranking.surrogate.splits.split import Partition, SplitPrior
from rankmap.ranking.surrogate.training.priors import roughened

SMALL = 150
"""With fewer rows the likelihood often has several modes, and fresh starts are cheap."""


@dataclass(frozen=True)
class Fitting:
    """What one training of hyperparameters is given: all the actions, or an independent one."""

    structure: Structure
    rows: Rows
    u: np.ndarray
    """[states, d]."""
    levels: NoiseLevels

    def whole(self, last: np.ndarray | None, restart: bool) -> "Solution":
        """The posterior mode without splits, searched for from the ``last`` one, if any."""
        typical = np.zeros(self.structure.size)
        starts = [typical, self.structure.changed(typical, _shorter)]
        if last is not None:
            afresh = restart and len(self.rows) < SMALL
            starts = [self.roughened(last), *[starts[len(self.rows) % 2]] * afresh]
        mode = Evidence(self.structure, self.rows, self.u, self.levels).most_probable(starts, last)
        return Solution(self, Partition(mode.point, []), mode.logs)

    def trained(self, start: Partition) -> "Solution":
        """The nearest mode with these splits, whose thresholds stay as they are."""
        structure = self.structure.with_splits(start.splits)
        point = np.hstack([start.point, *(SplitPrior(s).point(s) for s in start.splits)])
        mode = Evidence(structure, self.rows, self.u, self.levels).most_probable([point], None)
        partition = Partition(mode.point[: len(start.point)], structure.kernel(mode.point).splits)
        return Solution(self, partition, mode.logs)

    def roughened(self, point: np.ndarray) -> np.ndarray:
        """With every part's fine detail raised to the level of the noise, for the data to judge."""

        def rougher(kernel: Kernel, loadings: np.ndarray) -> Kernel:
            load = np.square(loads(self.rows.weights, loadings)).sum(axis=1)
            return roughened(kernel, float(np.median(self.rows.noise[load > 0] / load[load > 0])))

        return self.structure.changed(point, rougher)


@dataclass(frozen=True)
class Solution:
    fitting: Fitting
    partition: Partition
    logs: np.ndarray
    """Of the factors on the noise."""

    @cached_property
    def data(self) -> Sample:
        structure, rows, levels = self.fitting.structure, self.fitting.rows, self.fitting.levels
        u = self.fitting.u[rows.state]
        points = np.hstack([u, rows.weights])
        covariance = structure.kernel(self.partition.point)(points, points)
        covariance[np.diag_indices(len(u))] += rows.noise * levels.by_kind(self.logs)[rows.kind]
        y = rows.value - rows.weights @ structure.trend
        by_group = loads(rows.weights, structure.groups)
        return Sample(u, y, covariance, by_group, structure.categorical)

    @cached_property
    def solved(self) -> Solved:
        return self.data.given(self.partition.splits)

    @cached_property
    def log_prior(self) -> float:
        """Of the partition."""
        splits = self.data.log_prior(self.partition.splits) if self.partition.splits else 0.0
        return splits - 0.5 * float(self.partition.point @ self.partition.point)

    @property
    def log_probability(self) -> float:
        noise, _ = self.fitting.levels.log_probability(self.logs)
        return self.log_prior + noise + self.solved.log_likelihood


def _shorter(kernel: Kernel, loadings: np.ndarray) -> Kernel:
    return replace(kernel, lengthscale=kernel.lengthscale / 4)
