"""The prior covariance of a response surface, and its gradient.

    k(u, u′) = variance · ∏ⱼ cⱼ(hⱼ)                                the main part
             + rough · exp(−roughness · Σⱼ hⱼ)                    detail in every direction
             + offset + Σⱼ linearⱼ zⱼz′ⱼ + (Σⱼ quadraticⱼ zⱼz′ⱼ)²   the trend

    cⱼ(h) ∝ (1 + h + h²/3) e⁻ʰ + flatⱼ + smoothⱼ · exp(−h²/6) + sharpⱼ · e⁻ʰ,    cⱼ(0) = 1

Here hⱼ = √5 |gⱼ(uⱼ) − gⱼ(u′ⱼ)| / θⱼ for a monotone warp gⱼ, z = 2u − 1, and two different
categories are a distance 1 apart. Each input's correlation is Matérn 5/2 blended with three others.
``flat`` gives the product its lower-order terms, so that additive surfaces and idle inputs are
cheap to learn; ``smooth`` suits analytic responses, and ``sharp`` kinks and jumps along that input.
With all of these at 0, and no warp, rough part or trend, this is the paper's product kernel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from rankmap.ranking.surrogate.gp.lattice import Lattice
from rankmap.ranking.surrogate.gp.stationary import Stationary

_BLOCK = 24_576
"""Entries computed at a time, so that temporaries stay in the processor's cache."""


def warped(u: np.ndarray, warp: np.ndarray) -> np.ndarray:
    """g(u) = log(1 + (eʷ − 1) u) / w: it stretches the low end if w > 0, the high end if w < 0."""
    if not np.count_nonzero(warp):
        return u
    w = _off_zero(warp)
    return np.log1p(np.expm1(w) * u) / w


def _off_zero(warp: np.ndarray) -> np.ndarray:
    return np.where(np.abs(warp) < 1e-6, 1e-6, warp)


_pairs = cache(np.triu_indices)


@dataclass(frozen=True)
class Kernel:
    """Hyperparameters. The arrays are [d], one entry an input."""

    categorical: np.ndarray
    variance: float
    lengthscale: np.ndarray
    flat: np.ndarray
    smooth: np.ndarray
    sharp: np.ndarray
    warp: np.ndarray
    rough: float
    roughness: float
    offset: float
    linear: np.ndarray
    quadratic: np.ndarray

    @classmethod
    def plain(
        cls, categorical: np.ndarray, variance: float, lengthscale: np.ndarray, offset: float = 0.0
    ) -> "Kernel":
        """The paper's stationary product Matérn 5/2."""
        names = "flat", "smooth", "sharp", "warp", "linear", "quadratic"
        off = dict.fromkeys(names, np.zeros(len(categorical)))
        return cls(categorical, variance, lengthscale, rough=0, roughness=1, offset=offset, **off)

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """[len(a), len(b)] covariances."""
        out = np.empty((len(a), len(b)))
        if not out.size:
            return out
        left, right = self._monomials(a).T * self._trend, self._monomials(b)
        if not self.variance:
            return np.dot(left, right, out=out)
        stationary = self._stationary.between(self._stretched(a), self._stretched(b))
        step = max(1, _BLOCK // len(b))
        for start in range(0, len(a), step):
            rows = slice(start, start + step)
            block = np.dot(left[rows], right, out=out[rows])
            block += stationary(rows)
        return out

    def on_lattice(
        self, a: np.ndarray, b: np.ndarray, lattice: Lattice
    ) -> Callable[[slice], np.ndarray]:
        """A function that gives ``self(a, b[some])``, where ``b`` lies on the ``lattice``.

        The main and rough parts are each a factor for the row times one for the place in it.
        """
        along, ga, gb = (
            np.arange(b.shape[1]) == lattice.along,
            self._stretched(a),
            self._stretched(b),
        )
        by_row = self._stationary.only(~along).parts(ga[~along], gb[~along][:, lattice.edges[:-1]])
        unit = replace(self._stationary.only(along), variance=1.0, rough=1.0)
        by_place = unit.parts(ga[along], gb[along][:, lattice.examples])
        trend, monomials = self._monomials(a).T * self._trend, self._monomials(b)

        def covariances(some: slice) -> np.ndarray:
            out = trend @ monomials[:, some]
            for row, states, places in lattice.rows(*some.indices(len(b))[:2]):
                for of_row, of_place in zip(by_row, by_place, strict=True):
                    out[:, states] += of_row[:, row, None] * of_place[:, places]
            return out

        return covariances

    def diagonal(self, u: np.ndarray) -> np.ndarray:
        """[n] prior variances."""
        z2 = self._centred(u).T ** 2
        stationary = self.variance + self.rough + self.offset
        return stationary + z2 @ self.linear + (z2 @ self.quadratic) ** 2

    def with_gradient(
        self, u: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], dict[str, np.ndarray]]]:
        """K = k(u, u), and a function from a symmetric ∂f/∂K to ∂f/∂(each hyperparameter).

        The derivatives are by ``warp`` itself and by the logarithm of the others.
        """
        monomials, inputs = self._monomials(u), u.shape[1]
        covariance = np.dot(monomials.T * self._trend, monomials)

        def of_trend(weight: np.ndarray) -> dict[str, np.ndarray]:
            by_monomial = self._trend * np.vecdot(monomials, monomials @ weight)
            offset, linear, quadratic = np.split(by_monomial, [1, inputs + 1])
            by_input = sum(np.bincount(own, quadratic, inputs) for own in self._quadratic_terms)
            return {"offset": offset, "linear": linear, "quadratic": np.asarray(by_input)}

        if not self.variance:
            return covariance, of_trend
        stationary, of_stationary = self._stationary.with_gradient(self._stretched(u))

        def gradient(weight: np.ndarray) -> dict[str, np.ndarray]:
            w, growth = self._warping
            grown = growth * u.T
            by_warp = ((grown + u.T) / (1 + grown) - np.log1p(grown) / w) / w  # ∂g/∂w
            by_warp *= (self._stationary.rate * ~self.categorical)[:, None]
            return of_stationary(weight, by_warp) | of_trend(weight)

        return covariance + stationary, gradient

    @cached_property
    def jitter(self) -> float:
        """Added to every site's variance, so that noise-free and repeated sites stay solvable."""
        return 1e-10 * float(self.diagonal(np.ones((1, len(self.warp))))[0])

    @cached_property
    def _quadratic_terms(self) -> tuple[np.ndarray, ...]:
        """The two inputs of each."""
        return _pairs(len(self.quadratic) if self.quadratic.any() else 0)

    @cached_property
    def _trend(self) -> np.ndarray:
        """The trend is a sum over ``_monomials`` of one state's, times the other's, times this."""
        first, second = self._quadratic_terms
        quadratic = self.quadratic[first] * self.quadratic[second] * (2 - (first == second))
        return np.concatenate([[self.offset], self.linear, quadratic])

    @cached_property
    def _stationary(self) -> Stationary:
        blend = np.array([np.ones(len(self.flat)), self.flat, self.smooth, self.sharp])
        rate = math.sqrt(5) / self.lengthscale
        return Stationary(
            self.categorical,
            rate,
            blend / blend.sum(axis=0),
            self.variance,
            self.rough,
            self.roughness,
        )

    @cached_property
    def _warping(self) -> tuple[np.ndarray, np.ndarray]:
        """[d, 1] w and eʷ − 1, as in ``warped``."""
        w = _off_zero(self.warp)[:, None]
        return w, np.expm1(w)

    def _centred(self, u: np.ndarray) -> np.ndarray:
        """[d, n] z."""
        return (2 * np.ascontiguousarray(u.T) - 1) * ~self.categorical[:, None]

    def _monomials(self, u: np.ndarray) -> np.ndarray:
        """[monomials, n] 1, each zⱼ, and each product of two."""
        z, (first, second) = self._centred(u), self._quadratic_terms
        return np.concatenate([np.ones((1, len(u))), z, z.take(first, 0) * z.take(second, 0)])

    def _stretched(self, u: np.ndarray) -> np.ndarray:
        """[d, n] coordinates around 0 whose differences are the hⱼ."""
        g, (w, growth) = np.ascontiguousarray(u.T), self._warping
        g = np.log1p(growth * g) / w if np.count_nonzero(self.warp) else g
        return (g - 0.5) * self._stationary.rate[:, None]
