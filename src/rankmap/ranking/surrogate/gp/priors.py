"""Priors on hyperparameters, for standardised values on the unit cube."""

from dataclasses import asdict, dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from rankmap.ranking.surrogate.gp.kernel import Kernel

_MILD_WARP = 0.35
"""A warp is this times the sinh of a normal: usually slight, yet strong where the data insist."""
_TO_LINE = {"warp": lambda warp: np.arcsinh(warp / _MILD_WARP)}
_FROM_LINE = {"warp": lambda line: _MILD_WARP * np.sinh(line)}
_SCALED_OFFSET = 0.05
"""A scale times a large constant would be a mean function, with errors that nobody counts."""
_BOUNDS = {"warp": (-4.2, 4.2), "lengthscale": (-6.5, 8)}


@dataclass(frozen=True)
class Normal:
    """A prior on a hyperparameter's log (for a warp, see ``_MILD_WARP``).

    One with an entry for each input varies by ``shared`` in all of them together, and by ``own``
    in each separately, so that inputs learn from each other.
    """

    mean: float
    shared: float
    own: float = 0.0


class Prior:
    """A map from independent standard normals to kernels. What isn't named stays as ``base``."""

    def __init__(self, base: Kernel, **normals: Normal) -> None:
        self._fixed, self._normals = asdict(base), normals
        sizes = [np.size(getattr(base, name)) for name in normals]
        self._parts = [
            slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)
        ]
        bounds = np.reshape([_BOUNDS.get(name, (-25, 14)) for name in normals], (-1, 2))
        self._bounds = bounds.repeat(sizes, axis=0).T
        self._mean = np.repeat([normal.mean for normal in normals.values()], sizes)
        roots = [
            np.linalg.cholesky(normal.shared**2 + normal.own**2 * np.eye(size))
            for normal, size in zip(normals.values(), sizes, strict=True)
        ]
        self._root = block_diag(*roots) if roots else np.zeros((0, 0))
        self.size = len(self._mean)

    def kernel(self, point: np.ndarray) -> Kernel:
        values: dict[str, Any] = {}
        low, high = self._bounds
        line = np.minimum(np.maximum(self._mean + self._root @ point, low), high)
        for name, part in zip(self._normals, self._parts, strict=True):
            value = _FROM_LINE.get(name, np.exp)(line[part])
            values[name] = value if isinstance(self._fixed[name], np.ndarray) else float(value[0])
        return Kernel(**self._fixed | values)

    def point(self, kernel: Kernel) -> np.ndarray:
        """The inverse of ``kernel``."""
        parts = [_TO_LINE.get(name, np.log)(getattr(kernel, name)) for name in self._normals]
        return np.linalg.solve(self._root, np.hstack([np.zeros(0), *parts]) - self._mean)

    def chain(self, kernel: Kernel, gradient: dict[str, np.ndarray]) -> np.ndarray:
        """The kernel's gradient by hyperparameter, as a gradient by ``point``."""
        if "warp" in gradient:
            gradient = gradient | {"warp": gradient["warp"] * np.hypot(kernel.warp, _MILD_WARP)}
        return self._root.T @ np.concatenate([[], *(gradient[n] for n in self._normals)], axis=None)


def plain_prior(categorical: np.ndarray) -> Prior:
    """The paper's model: nearly maximum likelihood, with an unknown constant trend."""
    base = Kernel.plain(categorical, 1.0, np.ones(len(categorical)), offset=100.0)
    return Prior(base, variance=Normal(0.0, 4.0), lengthscale=Normal(np.log(0.5), 0.0, 2.5))


def lengthscale_prior(dimension: int) -> Normal:
    return Normal(np.log(0.5 * np.sqrt(dimension)), 0.9, 1.0)


def whole_prior(categorical: np.ndarray, scaled: bool) -> Prior:
    """Every part of the kernel is learned, each drawn toward being simple."""
    dimension, offset = len(categorical), _SCALED_OFFSET if scaled else 100.0
    base = Kernel.plain(categorical, 1.0, np.ones(dimension), offset)
    return Prior(base, **_stationary(dimension), **_trend(dimension))


def stationary_prior(categorical: np.ndarray) -> Prior:
    base = Kernel.plain(categorical, 1.0, np.ones(len(categorical)))
    return Prior(base, **_stationary(len(categorical)))


def trend_prior(categorical: np.ndarray) -> Prior:
    base = Kernel.plain(categorical, 0.0, np.ones(len(categorical)), _SCALED_OFFSET)
    return Prior(base, **_trend(len(categorical)))


def plane_prior(categorical: np.ndarray) -> Prior:
    base = Kernel.plain(categorical, 0.0, np.ones(len(categorical)), offset=10.0)
    return Prior(base, linear=Normal(-4.0 - np.log(len(categorical)), 3.0, 2.0))


def _stationary(dimension: int) -> dict[str, Normal]:
    return {
        "variance": Normal(-1.0, 1.5),
        "lengthscale": lengthscale_prior(dimension),
        "flat": Normal(0.0, 2.5, 2.5),
        "smooth": Normal(2.0, 2.5, 1.5),
        "sharp": Normal(-6.0, 3.0, 2.0),
        "warp": Normal(0.0, 0.0, 0.85),
        "rough": Normal(-9.0, 4.0),
        "roughness": Normal(0.0, 1.0),
    }


def _trend(dimension: int) -> dict[str, Normal]:
    """Interactions are many and faint, so the inputs' weights in them stay close together."""
    return {
        "linear": Normal(-1.0 - np.log(dimension), 2.0, 2.5),
        "quadratic": Normal(-0.5 - np.log(dimension), 1.2, 0.7),
    }


def roughened(kernel: Kernel) -> Kernel:
    """A start for training whose rough parts are large enough for the data to judge.

    Once they are small their gradient vanishes, so detail that early sites missed would otherwise
    be put down to noise for good, and the model would stay overconfident.
    """
    return replace(
        kernel,
        rough=max(kernel.rough, min(kernel.variance, 1.0) / 100),
        roughness=max(kernel.roughness, 1.0),
        smooth=np.minimum(kernel.smooth, 3.0),
        sharp=np.maximum(kernel.sharp, 0.1),
    )


def shortened(kernel: Kernel, by: float = 4.0) -> Kernel:
    return replace(kernel, lengthscale=kernel.lengthscale / by)


def restarted(kernel: Kernel, by: float, warp: float) -> Kernel:
    """A smooth start with the same variance, and the usual lengthscale over ``by``.

    A ``warp`` other than 0 is given to the input along which the kernel was roughest.
    """
    if not kernel.variance:
        return kernel
    prior = stationary_prior(kernel.categorical)
    usual = shortened(prior.kernel(np.zeros(prior.size)), by)
    kept = {name: getattr(kernel, name) for name in ("warp", "offset", "linear", "quadratic")}
    if warp:
        kept["warp"] = np.where(_roughest(kernel), warp, kernel.warp)
    return replace(usual, variance=min(kernel.variance + kernel.rough, 1.0), **kept)


def smoothed(kernel: Kernel, every: bool = True) -> Kernel:
    """A start that has not adapted to jumps, along ``every`` input or else the roughest."""
    usual = np.exp(lengthscale_prior(len(kernel.warp)).mean)
    along = every | _roughest(kernel)
    return replace(
        kernel,
        lengthscale=np.maximum(kernel.lengthscale, along * usual),
        sharp=np.minimum(kernel.sharp, 1e-3),
        smooth=np.maximum(kernel.smooth, 7.0),
        rough=min(kernel.rough, 1e-4),
        warp=kernel.warp / np.where(along, 4, 1),
    )


def _roughest(kernel: Kernel) -> np.ndarray:
    """[d] true for that input."""
    roughness = (kernel.sharp + 0.05) / (kernel.lengthscale * (1 + kernel.flat))
    return np.arange(len(roughness)) == (roughness * ~kernel.categorical).argmax()
