"""What each candidate would gain for one independent model, and what is left once it is taken."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rankmap.ranking.acquisition.comparisons import Comparisons
from rankmap.ranking.acquisition.lookahead import Lookahead, fall_from
from rankmap.ranking.acquisition.request import Request
from rankmap.ranking.surrogate.protocol import Surrogate


@dataclass(frozen=True)
class Gaps:
    """One model's part in some references: the ``contrasts`` [n, L] at ``u``."""

    surrogate: Surrogate
    u: np.ndarray
    contrasts: np.ndarray
    weight: np.ndarray
    unit: float


class Outlook(Protocol):
    """Arrays are [ways, n], for the ways of running each of n candidates."""

    def uncertainty(self) -> tuple[np.ndarray, np.ndarray]:
        """The noise of one run, and the posterior variance, of what the runs are mainly for."""

    def gains(self, replicates: np.ndarray) -> np.ndarray:
        """The fall in the loss, up to a factor."""

    def take(self, way: int, index: int, replicates: int) -> None:
        """Count on those runs."""


class PairOutlook:
    """The three ways are to run ``a`` alone, ``b`` alone, and both."""

    def __init__(
        self, request: Request, gaps: Gaps, u: np.ndarray, a: np.ndarray, b: np.ndarray
    ) -> None:
        self.seen = Comparisons(request, gaps.surrogate, u, a, b)
        self._own = self.seen.own.T / gaps.unit**2
        self._together = self.seen.together.T / gaps.unit**2
        # It holds each candidate's difference and level, and then the references.
        states = np.vstack([u.repeat(2, axis=0), gaps.u])
        weights = np.vstack([self.seen.weights, gaps.contrasts])
        ahead = Lookahead(request, gaps.surrogate, states, weights, gaps.unit)
        self._size, self._weight, self._variance = 2 * len(u), gaps.weight, ahead.variance
        self._covariance = ahead.covariance(slice(None), slice(self._size))
        self._part = np.array([1 - self.seen.share, -self.seen.share])
        """An action alone is the level plus this multiple of the difference."""

    def uncertainty(self) -> tuple[np.ndarray, np.ndarray]:
        variance, _, alone = self._moments()
        return np.vstack([self._own, self._together[0]]), np.vstack([alone, variance[0]])

    def gains(self, replicates: np.ndarray) -> np.ndarray:
        (variance, between, alone), part = self._moments(), self._part
        reach = self._covariance[self._size :]
        difference, level = reach[:, ::2], reach[:, 1::2]
        dd, dl, ll = (self._weight @ m for m in (difference**2, difference * level, level**2))
        single = (ll + part * (2 * dl + part * dd)) / (alone + self._own / replicates[:2] + 1e-30)
        # For both: the difference, and then what the level adds to it.
        first, second = variance + self._together / replicates[2] + 1e-30
        slope = between / first
        left = np.maximum(second - slope * between, 1e-6 * second)
        return np.vstack([single, dd / first + (ll - slope * (2 * dl - slope * dd)) / left]).clip(0)

    def take(self, way: int, index: int, replicates: int) -> None:
        pair = slice(2 * index, 2 * index + 2)
        if way == 2:
            mixes, noises = np.eye(2), self._together[:, index]
        else:
            mixes, noises = np.array([[self._part[way, index], 1]]), self._own[[way], index]
        for mix, noise in zip(mixes, noises, strict=True):
            self._variance = _seen(self._covariance, self._variance, pair, mix, noise / replicates)

    def _moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[2, n] the variances of the difference and the level, [n] their covariance, and [2, n]
        the variance of each action alone."""
        variance = self._variance[: self._size].reshape(-1, 2).T
        between, part = self._covariance[: self._size].diagonal(1)[::2], self._part
        alone = np.maximum(variance[1] + part * (2 * between + part * variance[0]), 0.0)
        return variance, between, alone


class CallOutlook:
    """The one way is a call that gives all m actions. ``a`` and ``b`` are those most in doubt."""

    def __init__(
        self, request: Request, gaps: Gaps, u: np.ndarray, a: np.ndarray, b: np.ndarray
    ) -> None:
        simulated, one = request.beliefs.simulated, np.eye(len(request.spec.actions))
        self._count, self._actions, self._weight = len(u), len(simulated), gaps.weight
        self._noise = _noise_of_a_call(gaps.surrogate, u, simulated) / gaps.unit**2
        self._main = (one[a] - one[b] * (a != b)[:, None])[:, simulated]
        states = np.vstack([u.repeat(len(simulated), axis=0), gaps.u])
        weights = np.vstack([np.tile(one[simulated], (len(u), 1)), gaps.contrasts])
        ahead = Lookahead(request, gaps.surrogate, states, weights, gaps.unit)
        self._size, self._variance = len(u) * len(simulated), ahead.variance
        self._covariance = ahead.covariance(slice(None), slice(self._size))

    def uncertainty(self) -> tuple[np.ndarray, np.ndarray]:
        noise, variance = np.einsum(
            "na,knab,nb->kn", self._main, [self._noise, self._own()], self._main
        )
        return noise[None].clip(0), variance[None].clip(0)

    def gains(self, replicates: np.ndarray) -> np.ndarray:
        sizes, axes = np.linalg.eigh(self._own() + self._noise / replicates[0, :, None, None])
        reach = self._covariance[self._size :].reshape(-1, self._count, self._actions)
        squares = self._weight @ np.square(reach.swapaxes(0, 1) @ axes)
        return np.asarray(
            (squares / np.maximum(sizes, 1e-9 * sizes[:, -1:] + 1e-30)).sum(axis=1)[None]
        )

    def take(self, way: int, index: int, replicates: int) -> None:
        own = slice(index * self._actions, (index + 1) * self._actions)
        noises, mixes = np.linalg.eigh(self._noise[index] / replicates)
        for mix, noise in zip(mixes.T, noises.clip(1e-9 * self._variance[own].max()), strict=True):
            self._variance = _seen(self._covariance, self._variance, own, mix, noise)

    def _own(self) -> np.ndarray:
        """[n, m, m] the posterior covariance at each candidate."""
        blocks = self._covariance[: self._size].reshape(2 * (self._count, self._actions))
        return np.asarray(np.einsum("iaib->iab", blocks))


def _noise_of_a_call(surrogate: Surrogate, u: np.ndarray, actions: list[int]) -> np.ndarray:
    """[n, m, m] its covariance, from the variance of each difference."""
    variance, count = surrogate.noise(u)[:, actions], len(actions)
    a, b = (np.tile(own.ravel(), len(u)) for own in np.meshgrid(actions, actions, indexing="ij"))
    unshared = surrogate.unshared(u.repeat(count**2, axis=0), a, b).reshape(-1, count, count)
    return np.asarray(
        (variance[:, None] + variance[:, :, None]) * (1 - unshared * (1 - np.eye(count))) / 2
    )


def _seen(
    covariance: np.ndarray, variance: np.ndarray, columns: slice, mix: np.ndarray, noise: float
) -> np.ndarray:
    """The variances once a ``mix`` of some columns is seen. ``covariance`` is lowered in place."""
    column = covariance[:, columns] @ mix
    fall = fall_from(column, variance, max(column[columns] @ mix, 0.0), noise)
    covariance -= np.outer(fall, fall[: covariance.shape[1]])
    return np.asarray(np.maximum(variance - fall**2, 0.0))
