"""The prior covariance of all the actions' responses: a linear model of coregionalisation.

    Cov(μ_a(u), μ_b(u′)) = Σ_parts Σ_f  loadings[a, f] s_f(u) · k(u, u′) · s_f(u′) loadings[b, f]

Each factor f is an independent function, with its part's kernel k and a scale s of its own. The
arguments are [n, d + L] arrays: a state, and then the weights of a contrast there.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from rankmap.ranking.surrogate.gp.scale import Features, Scale

_BLOCK = 400_000
"""Covariances computed at a time. Each needs several temporaries."""


class StateKernel(Protocol):
    """A kernel over states: a ``Kernel`` or a ``Split``."""

    def __call__(self, a: np.ndarray, b: np.ndarray, /) -> np.ndarray: ...

    def diagonal(self, u: np.ndarray, /) -> np.ndarray: ...


@dataclass(frozen=True)
class Part:
    kernel: StateKernel
    loadings: np.ndarray
    """[L, r]."""
    scale: Scale | None = None
    """None if it is 1 everywhere."""


def loads(weights: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """``weights @ loadings``, with what cancels made exactly zero."""
    load = weights @ loadings
    load[np.abs(load) < 1e-13 * (np.abs(weights) @ np.abs(loadings))] = 0.0
    return load


def kept(blur: float, variogram: np.ndarray) -> np.ndarray:
    """The share of each covariance that a scale's errors leave: 1 − blur · variogram."""
    share = variogram * -blur
    share += 1
    return share


@dataclass(frozen=True)
class JointKernel:
    jitter: ClassVar = 1e-10
    """For contrasts that are ``normalised``."""

    parts: list[Part]

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        out, step = np.zeros((len(a), len(b))), max(_BLOCK // max(len(b), 1), 1)
        for start in range(0, len(a), step):
            self._add(a[start : start + step], b, out[start : start + step])
        return out

    def _add(self, a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
        (ua, wa), (ub, wb) = map(self.split, (a, b))
        (first, back), (second, forth) = distinct(ua), distinct(ub)
        every = zip(
            self.parts, self.between(first, second), self.sds(first), self.sds(second), strict=True
        )
        for part, between, here, there in every:
            load = loads(wa, part.loadings)
            if len(rows := np.flatnonzero(load.any(axis=1))):
                right = loads(wb, part.loadings) * there[forth]
                block = np.dot(load[rows] * here[back[rows]], np.ascontiguousarray(right.T))
                block *= between.take(forth, axis=1)[back[rows]]
                out[rows if len(rows) < len(a) else slice(None)] += block

    def between(self, a: np.ndarray, b: np.ndarray) -> Iterator[np.ndarray]:
        """Each part's kernel between two sets of states."""
        return self.blurred((part.kernel(a, b) for part in self.parts), a, b)

    def blurred(
        self, kernels: Iterable[np.ndarray], a: np.ndarray, b: np.ndarray
    ) -> Iterator[np.ndarray]:
        """The parts' ``kernels`` between those states, lowered in place for the scales' errors."""
        variogram = self._features.variogram(a, b) if self._features else np.zeros(())
        for part, kernel in zip(self.parts, kernels, strict=True):
            if part.scale:
                kernel *= kept(part.scale.blur, variogram)
            yield kernel

    def sds(self, u: np.ndarray) -> list[np.ndarray]:
        """For each part, [n, r] its factors' scales."""
        features = self._features(u) if self._features else u
        return [
            part.scale.of(features) if part.scale else np.ones((len(u), part.loadings.shape[1]))
            for part in self.parts
        ]

    @property
    def _features(self) -> Features | None:
        """All the scales have the same."""
        return next((part.scale.features for part in self.parts if part.scale), None)

    def diagonal(self, points: np.ndarray) -> np.ndarray:
        u, weights = self.split(points)
        variances = [
            np.square(loads(weights, part.loadings) * sd).sum(axis=1) * part.kernel.diagonal(u)
            for part, sd in zip(self.parts, self.sds(u), strict=True)
        ]
        return np.sum(variances, axis=0)

    def normalised(self, u: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Arguments with prior variances near 1, and what their weights were divided by.

        That is a power of two, so that nothing is rounded.
        """
        size = np.exp2(np.rint(np.log2(self.diagonal(np.hstack([u, weights]))) / 2))
        return np.hstack([u, weights / size[:, None]]), size

    def split(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dimension = points.shape[1] - len(self.parts[0].loadings)
        return points[:, :dimension], points[:, dimension:]


def distinct(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """States without their immediate repeats, and the index that restores them."""
    new = np.ones(len(u), dtype=bool)
    new[1:] = (u[1:] != u[:-1]).any(axis=1)
    return u[new], np.cumsum(new) - 1
