"""The posterior of a ``Quantity``: a weighted sum of independent posteriors of its terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rankmap.ranking.problem.quantities import Quantity
from rankmap.ranking.problem.space import Space
from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.protocol import Contrasts, Sharing, Surrogate


@dataclass(frozen=True)
class QuantitySurrogate:
    quantity: Quantity
    space: Space
    constant: np.ndarray
    """[L] the level of each action that has no runs, and NaN for the others."""
    terms: Sequence[Surrogate]
    """Joint surrogates over the simulated inputs alone."""
    basis: np.ndarray
    """[K, K] those terms are this times the quantity's own."""

    def mean(self, u: np.ndarray) -> np.ndarray:
        return self._mean(u, [term.mean(self.space.narrowed(u)) for term in self.terms])

    def predict(self, u: np.ndarray) -> Prediction:
        return self.summed(u, [term.predict(self.space.narrowed(u)) for term in self.terms])

    def summed(self, u: np.ndarray, beliefs: list[Prediction]) -> Prediction:
        """From a belief about each term."""
        covariances = np.array([belief.covariance for belief in beliefs])
        covariance = np.einsum("nk,knab->nab", self.coefficients(u) ** 2, covariances)
        sd = np.sqrt(np.maximum(covariance.diagonal(0, 1, 2), 0.0))
        return Prediction(self._mean(u, [belief.mean for belief in beliefs]), sd, covariance)

    def contrasts(self, u: np.ndarray, weights: np.ndarray) -> Contrasts:
        each = [
            term.contrasts(self.space.narrowed(u), weights * coefficient[:, None])
            for term, coefficient in zip(self.terms, self.coefficients(u).T, strict=True)
        ]
        return Contrasts(
            np.sum([own.variance for own in each], axis=0),
            lambda i, j: np.sum([own.covariance(i, j) for own in each], axis=0),
        )

    def noise(self, u: np.ndarray) -> np.ndarray:
        return np.asarray(self._noises(u).sum(axis=0))

    def unshared(self, u: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        noises, states = self._noises(u), np.arange(len(u))
        apart = noises[:, states, a] + noises[:, states, b] + 1e-300
        shares = [term.unshared(self.space.narrowed(u), a, b) for term in self.terms]
        return np.asarray(np.average(shares, axis=0, weights=apart))

    def coefficients(self, u: np.ndarray) -> np.ndarray:
        """[n, K] the weight of each of ``terms``."""
        return np.asarray(self._weights(u)[1] @ np.linalg.inv(self.basis))

    @property
    def diagnostics(self) -> dict[int, Diagnostics]:
        """For each action, those of the term that fits it worst."""
        each = [term.diagnostics for term in self.terms]
        return {
            action: max((own[action] for own in each), key=lambda checks: checks.error_ratio)
            for action in each[0]
        }

    @property
    def doubt(self) -> float:
        return max(term.doubt for term in self.terms)

    @property
    def sharing(self) -> Sharing | None:
        """That of the term in which the seeds cancel least."""
        found = filter(None, (term.sharing for term in self.terms))
        return max(found, key=lambda sharing: sharing.unshared, default=None)

    def _weights(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.quantity.weights_at(self.space.numbers(self.space.from_unit(u)), len(u))

    def _mean(self, u: np.ndarray, means: list[np.ndarray]) -> np.ndarray:
        total = self._weights(u)[0][:, None] + np.einsum("nk,kna->na", self.coefficients(u), means)
        return np.where(np.isnan(self.constant), total, self.constant)

    def _noises(self, u: np.ndarray) -> np.ndarray:
        """[K, n, L] what each term adds to the variance of one run."""
        noises = np.array([term.noise(self.space.narrowed(u)) for term in self.terms])
        return np.asarray(noises * self.coefficients(u).T[:, :, None] ** 2)


def terms_of(surrogate: Surrogate, u: np.ndarray) -> list[tuple[Surrogate, np.ndarray]]:
    """Any surrogate's independent parts over the simulated inputs, with their [n] weights."""
    if isinstance(surrogate, QuantitySurrogate):
        return list(zip(surrogate.terms, surrogate.coefficients(u).T, strict=True))
    return [(surrogate, np.ones(len(u)))]
