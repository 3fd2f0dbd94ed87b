"""The one objective that training minimises, with its gradient.

    −log N(rows; 0, K + noise)  +  Σ_scatter (ν/2) (log v + S/v)  +  |point|²/2

The rows are each batch's first mean, and its partners' differences from that. S is a sample
variance of repeated runs, or of their differences on one seed; v is what the model says it should
be; and ν is its effective degrees of freedom.
"""

from functools import cached_property

import numpy as np

from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.gp.scale import LOG_RANGE
from rankmap.ranking.surrogate.training.blocks import Block, Slopes, in_blocks, summing
from rankmap.ranking.surrogate.training.structure import Hyperparameters, Structure


class Objective:
    def __init__(self, structure: Structure, dispersion: np.ndarray) -> None:
        """``dispersion`` is [2], as in ``Mode``."""
        self.structure, self.dispersion, self.data = structure, dispersion, structure.data
        scatter, noise = self.data.scatter, structure.columns[-1]
        self.features = structure.features.whitened(self.data.u)
        self.contrasts = scatter.weights(len(self.data.actions))
        least = np.square(self.contrasts @ structure.loadings[:, noise]) @ structure.least[noise]
        self.scatter = scatter.variance + least + 1e-300
        """S. It has the model's floor too, so that a variance of 0 does not pull on the model."""
        cap = settings.SCATTER_CAP if len(self.data.u) > 1 else settings.SCATTER_CAP_ALONE
        each = dispersion[1 * (scatter.other >= 0)] / scatter.freedom
        self.freedom = 1 / (each + 1 / cap)
        """ν."""
        self._by_state = summing(scatter.state, len(self.data.u))

    @cached_property
    def blocks(self) -> list[Block]:
        states = self.data.u[self.data.batches.state]
        return [Block(self.structure, rows) for rows in in_blocks(states)]

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        structure, at = self.structure, self.structure.at(point)
        varying, floor = self.variances(at)
        sd = np.sqrt(varying + floor)
        slopes = Slopes.zero(structure, at, sd)
        value = self._log_likelihood(at, sd, slopes)
        by_variance = slopes.sd / sd
        by_variance += structure.relative_floor * by_variance.mean(axis=0)
        by_weights = self.features.T @ (by_variance * varying)
        first = structure.chain(at, slopes.blurs, by_weights, slopes.loadings)
        return 0.5 * point @ point - value, point - np.concatenate([first, *slopes.kernels])

    def value(self, point: np.ndarray) -> float:
        """Without the work of its gradient."""
        at = self.structure.at(point)
        return float(0.5 * point @ point - self._log_likelihood(at, self.sd(at), None))

    def sd(self, at: Hyperparameters) -> np.ndarray:
        """[states, columns] the scales, with their floors."""
        return np.sqrt(np.add(*self.variances(at)))

    def variances(self, at: Hyperparameters) -> tuple[np.ndarray, np.ndarray]:
        """[states, columns] the squared scales without their floors, and [columns] those."""
        variances = np.exp(2 * np.clip(self.features @ at.weights, *LOG_RANGE))
        relative = self.structure.relative_floor * variances.mean(axis=0)
        return variances, relative + self.structure.least

    def of_scatter(self, at: Hyperparameters, sd: np.ndarray, slopes: Slopes | None) -> float:
        """Its log likelihood. The gradient is added to ``slopes``."""
        noise = self.structure.columns[-1]
        mixed, sd = self.contrasts @ at.mixing, sd[self.data.scatter.state, noise]
        load = mixed * sd
        variance = np.vecdot(load, load) + 1e-300
        ratio = self.scatter / variance
        if slopes:
            by_load = load * (self.freedom * (ratio - 1) / variance)[:, None]
            slopes.sd[:, noise] += self._by_state @ (by_load * mixed)
            slopes.loadings[:, noise] += self.contrasts.T @ (by_load * sd)
        return -0.5 * float(self.freedom @ (np.log(variance) + ratio))

    def _log_likelihood(self, at: Hyperparameters, sd: np.ndarray, slopes: Slopes | None) -> float:
        value = self.of_scatter(at, sd, slopes)
        return value + sum(block.log_likelihood(at, sd, slopes) for block in self.blocks)
