"""The main and rough parts of ``Kernel``, where most of the mathematics' time goes.

A pass over an array costs about the same whether it adds two numbers an entry or is a matrix
product of a few columns. So the formulas are arranged as such products, in few passes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from rankmap.ranking.surrogate.gp.heap import keep_freed_memory

keep_freed_memory()

_FEWEST_ROWS, _FEWEST_ENTRIES = 6, 2000
"""A smaller matrix does not repay the work of setting up ``_Products``."""
_MOST_RATE = 80.0
"""``_Products`` rounds to about rate² · 1e-16, so it leaves out inputs with a higher rate."""
_MOST_TABULATED = 50_000
"""A larger table is made a few rows at a time."""
_DEEPEST, _FLOOR = 600.0, -200.0
"""Exponents that may go this far below 0 get this floor, because subnormal numbers are slow."""

_COEFFICIENTS = np.array(
    [
        [[0, 0, 1, 1, 1 / 3, 0], [0, 0, 0, 1 / 3, 1 / 3, 0]],
        [[1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0]],
        [[0, 1, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1 / 3]],
        [[0, 0, 1, 0, 0, 0], [0, 0, 1, 0, 0, 0]],
    ]
).reshape(4, 12)
"""For Matérn, flat, smooth and sharp: the multiples of ``_terms`` in c(h), and in −c′(h)."""
_MATERN = np.array([[1, 1, 1 / 3, 0], [1, 2 / 3, 0, 0], [1 / 3, 0, 0, 0], [0, 0, 0, 0]])
"""The multiple of xⁱyʲ in 1 + (x + y) + (x + y)²/3."""
_BELL = np.array([[0, 0, 1], [0, 2, 0], [1, 0, 0]]) / -6
"""The same in −(x + y)²/6."""


@dataclass(frozen=True)
class Stationary:
    """States are [d, n] arrays of coordinates within ±rate/2, whose differences are the hⱼ."""

    categorical: np.ndarray
    rate: np.ndarray
    """[d] √5 over the lengthscale."""
    blend: np.ndarray
    """[4, d] the weights of Matérn, flat, smooth and sharp in each input's correlation."""
    variance: float
    rough: float
    roughness: float

    def between(self, a: np.ndarray, b: np.ndarray) -> Callable[[slice], np.ndarray]:
        """A function that gives the covariances of some of ``a`` with all of ``b``."""
        sides = a.shape[1], b.shape[1]
        if min(sides) >= _FEWEST_ROWS and sides[0] * sides[1] >= _FEWEST_ENTRIES:
            return _Products(self, a, b)

        def covariances(rows: slice) -> np.ndarray:
            main, exponent = self.directly(a[:, rows], b)
            if self.rough:
                main += _exp(exponent, self.roughness * self.reach)
            return main

        return covariances

    def directly(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The main part, and the logarithm of the rough one, from a distance for each entry."""
        shape = a.shape[1], b.shape[1]
        h = self._distances((a[:, :, None] - b[:, None]).reshape(len(a), -1))
        main = self.variance * (self._coefficients[:, :1] @ self._terms(h))[:, 0].prod(axis=0)
        exponent = self.log_rough - self.roughness * h.sum(axis=0)
        return main.reshape(shape), exponent.reshape(shape)

    def parts(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The main part and the rough one, apart."""
        main = replace(self, rough=0.0).between(a, b)(slice(None))
        h = self._distances(a[:, :, None] - b[:, None]).sum(axis=0)
        h *= -self.roughness
        return main, self.rough * _exp(h, self.roughness * self.reach)

    def only(self, inputs: np.ndarray) -> "Stationary":
        """The same over some of the inputs."""
        own = self.categorical[inputs], self.rate[inputs], self.blend[:, inputs]
        return Stationary(*own, self.variance, self.rough, self.roughness)

    def with_gradient(
        self, u: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray, np.ndarray], dict[str, np.ndarray]]]:
        """The covariances of ``u`` with itself, computed once for each pair, and their gradient.

        That takes a symmetric ∂f/∂K, and the [d, n] derivatives of ``u`` by the warps.
        """
        cells, copies, pair_of = _pairs(u.shape[1])
        difference = _differences(u)
        h = self._distances(difference)
        terms = self._terms(h)
        correlation, slope = (self._coefficients @ terms).swapaxes(0, 1)
        main, total = self.variance * correlation.prod(axis=0), h.sum(axis=0)
        rough = self.rough * _exp(-self.roughness * total, self.roughness * self.reach)

        def gradient(weight: np.ndarray, by_warp: np.ndarray) -> dict[str, np.ndarray]:
            of_pairs = weight.take(cells) * copies
            by_main, by_rough = of_pairs * main, of_pairs * rough
            by_variance, rough_slope = by_main.sum(), self.roughness * by_rough
            by_correlation = by_main / correlation
            by_term = np.vecdot(terms[:, :3], by_correlation[:, None]).T
            flat, smooth, sharp = self.blend[1:] * (by_term - by_variance)
            fall = np.multiply(by_correlation, slope, out=by_correlation)  # −∂f/∂hⱼ
            fall += rough_slope
            widening = _differences(by_warp)  # ∂hⱼ/∂warpⱼ
            widening *= np.copysign(1.0, difference)
            return {
                "variance": by_variance,
                "lengthscale": np.vecdot(fall, h),
                "flat": flat,
                "smooth": smooth,
                "sharp": sharp,
                "warp": -np.vecdot(fall, widening),
                "rough": by_rough.sum(),
                "roughness": -(rough_slope @ total),
            }

        return (main + rough).take(pair_of), gradient

    @cached_property
    def reach(self) -> float:
        """No Σⱼ hⱼ is greater."""
        return sum(self.rate.tolist())

    @property
    def log_rough(self) -> float:
        return math.log(self.rough) if self.rough else 0.0

    def _distances(self, difference: np.ndarray) -> np.ndarray:
        h = np.abs(difference)
        for j in self.categorical.nonzero()[0]:
            np.multiply(h[j] > 0, self.rate[j], out=h[j])
        return h

    def _terms(self, h: np.ndarray) -> np.ndarray:
        """[d, 6, n] from [d, n]: 1, exp(−h²/6), e⁻ʰ, h e⁻ʰ, h² e⁻ʰ and h exp(−h²/6)."""
        terms = np.empty((6, *h.shape))
        one, bell, decay, first, second, bell_slope = terms
        one.fill(1.0)
        np.multiply(np.square(h, out=bell), -1 / 6, out=bell)
        np.negative(h, out=decay)
        _exp(terms[1:3], max(self.rate.tolist()) ** 2 / 6)
        np.multiply(h, decay, out=first)
        np.multiply(h, first, out=second)
        np.multiply(h, bell, out=bell_slope)
        return terms.swapaxes(0, 1)

    @cached_property
    def _coefficients(self) -> np.ndarray:
        """[d, 2, 6] the multiples of ``_terms`` that make up cⱼ and −∂cⱼ/∂hⱼ."""
        return (self.blend.T @ _COEFFICIENTS).reshape(-1, 2, 6)


class _Products:
    """Covariances of many states with many, as products of functions of one state each.

    With δ = a − b, the Matérn, flat and sharp parts of c make f(|δ|), where f(δ) = p(δ) e^−δ + flat
    for a quadratic p. That is the lesser of f(δ) and f(−δ), and each of those is a sum of four
    products of a function of a and one of b. The smooth part's exponent is a sum of three.

    Some inputs are tabulated instead, at the distinct values that ``b`` has of them: categories,
    and those of too high a rate.
    """

    def __init__(self, kernel: Stationary, a: np.ndarray, b: np.ndarray) -> None:
        tabulated = kernel.categorical | (kernel.rate > _MOST_RATE)
        self._depth, self._table = kernel.roughness * kernel.reach, None
        if tabulated.any():
            self._table = _tabulated(kernel.only(tabulated), a[tabulated], b[tabulated])
            kernel, a, b = kernel.only(~tabulated), a[~tabulated], b[~tabulated]
        self._kernel, blend = kernel, kernel.blend.copy()
        if not self._table:
            blend[:, 0] *= kernel.variance
        matern, flat, smooth, sharp = blend
        mix = np.multiply.outer(matern, _MATERN)
        mix[:, 0, 0] += sharp
        mix[:, 3, 3] = flat
        (powers, decays), (self._powers, self._decays) = _features(a), _features(-b)
        self._f = decays.swapaxes(2, 3) @ mix
        self._bell = powers.swapaxes(1, 2) @ _BELL
        self._bell[:, :, 0] += np.log(smooth + 1e-40)[:, None]
        self._delta = powers[:, 1::-1].swapaxes(1, 2) * kernel.roughness

    def __call__(self, rows: slice) -> np.ndarray:
        kernel = self._kernel
        main, exponent = self._table(rows) if self._table else (None, kernel.log_rough)
        for j, rate in enumerate(kernel.rate.tolist()):
            correlation, spare = self._f[:, j, rows] @ self._decays[:, j]
            np.minimum(correlation, spare, out=correlation)
            if kernel.blend[2, j]:
                np.matmul(self._bell[j, rows], self._powers[j], out=spare)
                correlation += _exp(spare, rate**2 / 6)
            main = correlation if main is None else np.multiply(main, correlation, out=main)
            if kernel.rough:
                np.matmul(self._delta[j, rows], self._powers[j, :2], out=spare)
                exponent = np.subtract(exponent, np.abs(spare, out=spare), out=spare)
        assert main is not None
        if kernel.rough:
            main += _exp(np.asarray(exponent), self._depth)
        return main


def _tabulated(
    kernel: Stationary, a: np.ndarray, b: np.ndarray
) -> Callable[[slice], tuple[np.ndarray, np.ndarray]]:
    """``kernel.directly`` for some of ``a``, computed once for each distinct state of ``b``."""
    order = np.lexsort(b)
    new = np.append(True, np.diff(b[:, order]).any(axis=0))
    states, index = b[:, order[new]], np.empty_like(order)
    index[order] = np.cumsum(new) - 1
    whole = kernel.directly(a, states) if states.size * a.shape[1] < _MOST_TABULATED else None

    def at(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        main, exponent = [t[rows] for t in whole] if whole else kernel.directly(a[:, rows], states)
        return main.take(index, axis=1), exponent.take(index, axis=1)

    return at


def _features(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[d, 3, n] 1, x and x²; and [2, d, 4, n] e⁻ˣ times those, and 1, for x and then for −x."""
    signed, decays = np.array([x, -x]), np.empty((4, 2, *x.shape))
    np.exp(signed[::-1], out=decays[0])
    np.multiply(decays[0], signed, out=decays[1])
    np.multiply(decays[1], signed, out=decays[2])
    decays[3] = 1.0
    return np.array([decays[3, 0], x, x * x]).swapaxes(0, 1), decays.transpose(1, 2, 0, 3)


def _exp(exponent: np.ndarray, depth: float) -> np.ndarray:
    """The exponential, in place, of numbers that go about ``depth`` below 0."""
    if depth > _DEEPEST:
        np.maximum(exponent, _FLOOR, out=exponent)
    return np.exp(exponent, out=exponent)


def _differences(x: np.ndarray) -> np.ndarray:
    """[d, pairs] from [d, n]. Pair k·n + i is of the states i and i + k, counted round a circle.

    With k from 0 to n/2 that gives every pair, and needs no look-up of indices.
    """
    (dimension, size), twice = x.shape, np.concatenate([x, x], axis=1)
    along, step = twice.strides
    later = np.ndarray((dimension, size // 2 + 1, size), float, twice, strides=(along, step, step))
    return np.subtract(x[:, None], later, order="C").reshape(dimension, -1)


@lru_cache(maxsize=24)
def _pairs(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How the pairs of ``_differences`` map to the cells of a symmetric [n, n] matrix.

    Gives the flat index of one cell of each pair, how many cells it fills, and each cell's pair.
    """
    pairs = np.arange((size // 2 + 1) * size)
    shift, first = np.divmod(pairs, max(size, 1))
    second = (first + shift) % max(size, 1)
    pair_of = np.empty((size, size), dtype=int)
    pair_of[first, second] = pair_of[second, first] = pairs
    pair_of = np.minimum(pair_of, pair_of.T)
    return first * size + second, np.bincount(pair_of.ravel(), minlength=len(pairs)) * 1.0, pair_of
