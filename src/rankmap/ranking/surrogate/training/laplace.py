"""How well the data settle the scales and the noise: a Laplace approximation near a point.

Each row tells of the signal's variance as far as the model follows it (its leverage), and of the
noise's for the rest. A sample variance tells of the noise alone. Each is then a gamma observation
with some degrees of freedom, whose Fisher information has a closed form. That gives the search its
step sizes, and the posterior its allowance.
"""

from typing import NamedTuple

import numpy as np

from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.gp.cholesky import inverse_factor
from rankmap.ranking.surrogate.training.blocks import Block
from rankmap.ranking.surrogate.training.objective import Objective
from rankmap.ranking.surrogate.training.structure import Flat

_KERNEL_STEP = 0.3
"""About the posterior sd of a kernel's parameters, as a share of the prior's."""


class _Variances(NamedTuple):
    """n observations, each of the variance of a contrast at a state."""

    state: np.ndarray
    contrast: np.ndarray
    parts: np.ndarray
    """[n, columns] in proportion to what each scale adds to it."""
    freedom: np.ndarray


class Laplace:
    def __init__(self, objective: Objective, point: np.ndarray) -> None:
        self._objective, self._point, structure = objective, point, objective.structure
        self._at, noise = structure.at(point), structure.columns[-1]
        varying, floor = objective.variances(self._at)
        self._sd = np.sqrt(varying + floor)
        self._scatter = self._of_scatter()
        by_block = [self._of_rows(block) for block in objective.blocks]
        self.left_out = np.hstack([left_out for left_out, *_ in by_block])
        """[3, results] block by block: leave-one-out errors, their variances, and leverages."""
        found = [self._scatter, *(each for _, *both in by_block for each in both)]
        seen = _Variances(*map(np.concatenate, zip(*found, strict=True)))

        total = seen.parts.sum(axis=1, keepdims=True) + 1e-300
        share = seen.parts / total * (varying / self._sd**2)[seen.state]
        share *= np.sqrt(2 * seen.freedom)[:, None]
        features = objective.features[seen.state, 1:, None]
        surfaces = (share @ structure.surfaces.T)[:, None] * features
        design = np.hstack([share @ structure.constants.T, surfaces.reshape(len(share), -1)])
        self._root = inverse_factor(np.eye(design.shape[1]) + design.T @ design, 1e-10)
        """The scales' terms have the covariance rootᵀ·root."""

        freedom = seen.parts[:, noise].any(axis=1) * seen.freedom
        reach = np.square(seen.contrast @ structure.tilts).T * freedom
        information = reach @ (self._sd[seen.state, noise] ** 2 / total) * structure.tilt_sd**2
        self._steps = np.full(structure.size - len(self._root), _KERNEL_STEP)
        self._steps[: information.size] = (1 + information).ravel() ** -0.5

    def step(self, white: np.ndarray) -> np.ndarray:
        """From coordinates in which the objective's curvature is about 1, to a change of point."""
        size = len(self._root)
        return np.append(white[:size] @ self._root, white[size:] * self._steps)

    def slope(self, gradient: np.ndarray) -> np.ndarray:
        """A gradient by the point, in those coordinates."""
        size = len(self._root)
        return np.append(self._root @ gradient[:size], gradient[size:] * self._steps)

    def log_evidence(self, flat: Flat) -> float:
        """For flat scales: their terms' posterior density at 0 over the prior's (Savage–Dickey)."""
        structure = self._objective.structure
        held = np.tile(structure.held(flat), structure.features.size - 1)
        if not len(terms := structure.varying.start + np.flatnonzero(held)):
            return 0.0
        root = self._root[:, terms]
        whitening = inverse_factor(root.T @ root, 1e-12)
        distance = whitening @ self._point[terms]
        return float(np.log(whitening.diagonal()).sum() - distance @ distance / 2)

    def dispersion(self) -> np.ndarray:
        """[2] Pearson's, of the sample variances of runs and of differences."""
        objective, scatter = self._objective, self._objective.data.scatter
        ratio = objective.scatter / (self._scatter.parts.sum(axis=1) + 1e-300)
        learned, kind = np.isfinite(scatter.freedom), 1 * (scatter.other >= 0)
        squares = objective.freedom * objective.dispersion[kind] * (ratio - 1) ** 2 / 2
        squares, count = (np.bincount(kind, each * learned, 2) for each in (squares, 1.0))
        dispersion = (squares + settings.NORMAL_FREEDOM) / (count + settings.NORMAL_FREEDOM)
        return np.clip(dispersion, 1, settings.MOST_DISPERSION)

    def _excess(self) -> float:
        """The variance of the objective's gradient over its information: 1 under normal noise."""
        error, variance, leverage = self.left_out
        freedom = (1 - leverage) ** 2 + settings.SIGNAL_FREEDOM * leverage
        squares = freedom @ (error**2 / variance - 1) ** 2 / 2
        # The scatter counts as normal, since its degrees of freedom allow for its dispersion.
        normal = self._objective.freedom.sum() + settings.NORMAL_FREEDOM
        excess = (squares + normal) / (freedom.sum() + normal)
        return float(np.clip(excess, 1, settings.MOST_EXCESS))

    def allowance(self) -> np.ndarray:
        """[features, columns] what to add to the weights, for the scales' own uncertainty."""
        structure, space = self._objective.structure, self._objective.structure.features
        features = np.vstack([self._objective.features, space.whitened(space.knots)])
        roots = structure.weights(self._root).transpose(2, 0, 1)
        variance = self._excess() * np.vecdot(features @ (roots.swapaxes(1, 2) @ roots), features).T
        variance += settings.OPEN_ROWS / self._informing_rows() * structure.surfaces.any(axis=0)
        raised, noise = settings.ALLOWANCE * variance / (1 + variance / 2), structure.columns[-1]
        if structure.common is not None:  # More of the common noise would be more that cancels.
            raised[:, noise.start + structure.common] = raised[:, noise].min(axis=1)
        ridge = np.diag(np.append(0, np.full(space.size - 1, 0.1)))
        return np.linalg.solve(features.T @ features + ridge, features.T @ raised)

    def _informing_rows(self) -> np.ndarray:
        """[columns] what tells of each one's size: its actions' rows, less those that fit a plane.

        With few of them the kernel, which this approximation holds fixed, leaves the size open.
        """
        structure, data = self._objective.structure, self._objective.data
        rows = np.count_nonzero(structure.loadings[data.batches.action], axis=0).astype(float)
        rows[structure.columns[-1]] += data.scatter.freedom.sum()
        return np.maximum(rows - (data.u.shape[1] + 1), 1.0)

    def _of_scatter(self) -> _Variances:
        objective, noise = self._objective, self._objective.structure.columns[-1]
        state = objective.data.scatter.state
        parts = np.zeros_like(self._sd[state])
        parts[:, noise] = np.square(objective.contrasts @ self._at.mixing * self._sd[state, noise])
        return _Variances(state, objective.contrasts, parts, objective.freedom)

    def _of_rows(self, block: Block) -> tuple[np.ndarray, _Variances, _Variances]:
        """Its part of ``left_out``, and what it tells of the signal and of the noise."""
        at, (*columns, last) = self._at, self._objective.structure.columns
        covariance, of_noise = block.covariance(at, self._sd)
        jitter = 1e-10 * covariance.diagonal()
        root = inverse_factor(covariance + np.diag(jitter), jitter)
        precision, state = root.T @ root, block.results.state
        leverage = np.clip(1 - np.vecdot(precision, of_noise), 0, 1)
        variance = 1 / np.square(block.transform.T @ root.T).sum(axis=1)
        error = block.transform.T @ (precision @ block.y) * variance

        load = block.loads(at) * self._sd[state]
        signal, noise = np.zeros((2, *load.shape))
        noise[:, last] = load[:, last] ** 2
        for kernel, blur, span, own in zip(at.kernels, at.blurs, block.spans, columns, strict=True):
            # A column's share of the leverage: the diagonal of its covariance times the precision.
            weighted = precision[span.rows, span.rows] * span.of(kernel, blur)
            cells = span.rows, own
            signal[cells] = np.abs(weighted @ load[cells] * load[cells])
        return (
            np.array([error, variance, leverage]),
            _Variances(state, block.weights, signal, settings.SIGNAL_FREEDOM * leverage),
            _Variances(state, block.weights, noise, (1 - leverage) ** 2),
        )
