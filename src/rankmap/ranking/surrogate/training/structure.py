"""The prior on all the hyperparameters, as a map from independent standard normals.

    μ_a(u) = centre_a + Σ_f loadings[a, f] · (plane_f(u) + Σ_parts s_part,f(u) · g_part,f(u))

The common factor has one part, with the whole kernel. The others have two, a stationary part and a
trend, whose kernels they share. No scale bends a plane. The noise is one more part, on the same
factors.

Each part and factor has a column of weights on the features of its log scale. The columns are sums
of terms, most of which move several together. So the noise follows the scale, and actions follow
each other, unless the data say otherwise.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.gp import priors
from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.gp.scale import Features
from rankmap.ranking.surrogate.splits.split import Split, SplitPrior
from rankmap.ranking.surrogate.training.data import Data
from rankmap.ranking.surrogate.training.factors import Factors, Kind, modes

_WARPS, _STEP = (-5.0, 5.0), 1e-4
"""The range of the positions' warp, and the step of the central difference by it."""


class Role(IntEnum):
    """What a part is for."""

    WHOLE = 0
    STATIONARY = 1
    TREND = 2
    PLANE = 3
    SPLIT = 4
    NOISE = 5


class Flat(IntEnum):
    """Which scales are held the same everywhere."""

    NONE = 0
    RESPONSES = 1
    ALL = 2


@dataclass(frozen=True)
class Form:
    """Which of the engine's abilities a model uses."""

    features: Features
    together: bool = True
    """Whether the actions have a common factor."""
    stationary: bool = False
    """Whether the responses have no scale at all, so that older versions can read the policy."""
    flat: Flat = Flat.NONE


@dataclass(frozen=True)
class Hyperparameters:
    kernels: list[Kernel | Split]
    """By part."""
    blurs: np.ndarray
    """By part, as in ``Scale``."""
    weights: np.ndarray
    """[features, columns] of the log scales, on whitened features."""
    loadings: np.ndarray
    """[L, columns]."""
    mixing: np.ndarray
    """[L, r] those of the noise."""
    warp: float
    """Of the actions' positions."""


class Structure:
    """A point holds the scales' constants and surfaces, the noise's tilts, a warp, and the kernels.

    The columns are those of each part in turn, and then those of the noise.
    """

    def __init__(self, data: Data, form: Form, splits: list[Split]) -> None:
        self.data, self.form, self.features = data, form, form.features
        factors = Factors.of(data, form.together)
        parts, self.groups = _parts(factors, form), factors.groups
        self.priors: list[Any] = [*(prior for *_, prior in parts), *map(SplitPrior, splits)]
        self.first_split = len(parts)
        self.common = 0 if form.together and len(factors.kind) > 1 else None
        """The index of the factor, and of the group, that several actions have in common."""

        # A split has no factor, and its column stays as it is: it takes that of the first.
        every = np.arange(len(factors.kind))
        layout = [*(part[:2] for part in parts), *[(Role.SPLIT, every[:1])] * len(splits)]
        roles, members = zip(*layout, (Role.NOISE, every), strict=True)
        widths = np.array([*map(len, members)])
        role, factor, self.columns = np.repeat(roles, widths), np.hstack(members), _slices(widths)
        size = factors.size[factor] * np.where(role == Role.NOISE, settings.NOISE_SHARE, 1.0)
        size *= np.where(role == Role.STATIONARY, factors.bend[factor], 1.0)
        self._mean = np.log(size) * (role != Role.SPLIT)
        self._average = np.repeat(np.diag(1 / widths), widths, axis=1)[:-1]
        self.constants = _constants(factors, role, factor)
        """[terms, columns] how far a standard normal in each term moves each column."""
        self.surfaces = _surfaces(factors, role, factor, form, data)
        """The same, for the terms that vary with the state."""
        self.surfaces[self.held(form.flat)] = 0.0
        self.relative_floor = settings.FLOOR * self.surfaces.any(axis=0)
        self.least = (role == Role.NOISE) * factors.least_noise[factor]
        """[columns] a floor under the variances."""

        self._reach = np.ones((len(data.actions), len(role)))
        self._reach[np.ix_(data.actions.noise_sd == 0, role == Role.NOISE)] = 0.0
        self.loadings = factors.loadings[:, factor] * self._reach
        """[L, columns] before they are warped and tilted."""
        self.loadings[:, role == Role.SPLIT] = self.groups[:, [split.group for split in splits]]
        self._of_modes = np.flatnonzero((factors.kind[factor] == Kind.MODE) & (role != Role.NOISE))
        self._mode = (np.cumsum(factors.kind == Kind.MODE) - 1)[factor[self._of_modes]]
        """For each of those columns, which mode it has."""
        self.tilts, self.tilt_sd = factors.tilts(data)
        varying = (self.features.size - 1) * len(self.surfaces)
        sizes = [len(self.constants), varying, self.tilt_sd.size, min(len(self._mode), 1)]
        sizes += [prior.size for prior in self.priors]
        self._constant, self.varying, self._tilt, self._warp, *self.kernel_pieces = _slices(sizes)
        self.size = sum(sizes)

    def held(self, flat: Flat) -> np.ndarray:
        """[surfaces] which of them must be 0 for those scales to be flat."""
        reach = (0, self.columns[-1].start, None)[flat]
        return np.count_nonzero(self.surfaces[:, :reach], axis=1) > 0

    def at(self, point: np.ndarray) -> Hyperparameters:
        pieces = zip(self.priors, self.kernel_pieces, strict=True)
        weights = self.weights(point)
        weights[0] += self._mean
        spread = self._average @ (self.features.spread @ weights * weights).sum(axis=0)
        tilt = point[self._tilt].reshape(self.tilt_sd.shape) * self.tilt_sd
        warp = float(np.clip(settings.POSITION_WARP * point[self._warp].sum(), *_WARPS))
        loadings = self._warped(warp)
        loadings[:, self.columns[-1]] += self.tilts @ tilt
        return Hyperparameters(
            [prior.kernel(point[piece]) for prior, piece in pieces],
            settings.BLUR_SLOPE * spread / (1 + settings.BLUR_SLOPE * spread / settings.BLUR),
            weights,
            loadings,
            loadings[:, self.columns[-1]],
            warp,
        )

    def weights(self, points: np.ndarray) -> np.ndarray:
        """[..., features, columns] what the terms add to the weights' means. It is linear."""
        constant = points[..., None, self._constant] @ self.constants
        varying = points[..., self.varying].reshape(*points.shape[:-1], -1, len(self.surfaces))
        return np.concatenate([constant, varying @ self.surfaces], axis=-2)

    def chain(
        self, at: Hyperparameters, blurs: np.ndarray, weights: np.ndarray, loadings: np.ndarray
    ) -> np.ndarray:
        """From the gradients by those three, to that by all of a point but its kernels."""
        by_spread = settings.BLUR_SLOPE * blurs * (1 - at.blurs / settings.BLUR) ** 2
        weights = weights + 2 * (by_spread @ self._average) * (self.features.spread @ at.weights)
        by_terms = self.constants @ weights[0], weights[1:] @ self.surfaces.T
        by_tilt, by_warp = self.tilts.T @ loadings[:, self.columns[-1]] * self.tilt_sd, []
        if len(self._mode):
            slope = (self._warped(at.warp + _STEP) - self._warped(at.warp - _STEP)) / (2 * _STEP)
            by_warp.append(
                settings.POSITION_WARP * np.vdot(loadings, slope) * (at.warp not in _WARPS)
            )
        return np.concatenate([*by_terms, by_tilt, by_warp], axis=None)

    def _warped(self, warp: float) -> np.ndarray:
        """The loadings, at this warp of the positions."""
        loadings = self.loadings.copy()
        if len(self._mode):
            loadings[:, self._of_modes] = modes(self.data.actions, warp)[:, self._mode]
        return loadings * self._reach


def _slices(sizes: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *accumulate(sizes)])]


def _parts(factors: Factors, form: Form) -> list[tuple[Role, np.ndarray, priors.Prior]]:
    """Each with the indices of its factors, and the prior on its kernel."""
    common, categorical = factors.kind == Kind.COMMON, form.features.categories > 0
    parts = [
        (Role.WHOLE, common, priors.whole_prior(categorical, scaled=not form.stationary)),
        (Role.STATIONARY, ~common, priors.stationary_prior(categorical)),
        (Role.TREND, ~common, priors.trend_prior(categorical)),
        (Role.PLANE, ~common | (not form.stationary), priors.plane_prior(categorical)),
    ]
    return [(role, np.flatnonzero(own), prior) for role, own, prior in parts if own.any()]


def _constants(factors: Factors, role: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """``role`` and ``factor`` are [columns]. The size of a common response is its kernel's."""
    kind, noise = factors.kind[factor], role == Role.NOISE
    own, placed = (kind != Kind.COMMON) & (role != Role.SPLIT), kind == Kind.PLACED
    sd = settings.OWN_SD * np.where(placed, 0.3, 1.0) * own
    terms = [
        *np.diag(sd * ~noise),
        *(sd * (factor == each) for each in np.unique(factor)),
        *(settings.BROAD_SD * some for some in (noise & ~own, noise & own)),
        *(settings.BROAD_SD * (placed & some) for some in (noise, own & ~noise)),
        *(settings.DECAY_SD * factors.order[factor] * (role == each) for each in Role),
    ]
    return np.array([term for term in terms if term.any()])


def _surfaces(
    factors: Factors, role: np.ndarray, factor: np.ndarray, form: Form, data: Data
) -> np.ndarray:
    """The first moves every scale that varies. The others let some of them part from it."""
    noise, own = role == Role.NOISE, factors.kind[factor] != Kind.COMMON
    varying = noise | ((role < Role.PLANE) & (not form.stationary))
    leading = (factors.kind == Kind.MODE) & (factors.order < np.log(4))
    apart = np.flatnonzero(leading | ((factors.kind == Kind.OWN) & data.actions.few))
    moved = [varying, noise, varying & own, noise & own, *(varying & (factor == f) for f in apart)]
    distinct = np.array([*dict.fromkeys(tuple(columns) for columns in moved if columns.any())])
    sds = np.append(settings.SCALE_SD, np.full(len(distinct) - 1, settings.PARTING_SD))
    return distinct * sds[:, None]
