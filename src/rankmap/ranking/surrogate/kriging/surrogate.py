"""Posteriors in the user's units: one of all the actions, or one for each."""

from dataclasses import dataclass

import numpy as np

from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.fit import Fit
from rankmap.ranking.surrogate.gp import marginals
from rankmap.ranking.surrogate.gp.joint import JointKernel
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.protocol import Contrasts, Sharing


@dataclass(frozen=True)
class JointSurrogate:
    fit: Fit
    posterior: Posterior[JointKernel]

    def mean(self, u: np.ndarray) -> np.ndarray:
        return self.fit.centre + self.fit.unit * marginals.means(self.posterior, u)

    def predict(self, u: np.ndarray) -> Prediction:
        return self.restored(*marginals.predict(self.posterior, u))

    def restored(self, mean: np.ndarray, covariance: np.ndarray) -> Prediction:
        """A prediction from standardised means and covariances."""
        unit, sd = self.fit.unit, np.sqrt(np.maximum(covariance.diagonal(0, 1, 2), 0.0))
        return Prediction(self.fit.centre + unit * mean, unit * sd, unit**2 * covariance)

    def contrasts(self, u: np.ndarray, weights: np.ndarray) -> Contrasts:
        return self.posterior.jointly(np.hstack([u, self.fit.unit * weights]))

    def noise(self, u: np.ndarray) -> np.ndarray:
        return self.fit.unit**2 * self.fit.noise.variance(u)

    def unshared(self, u: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.fit.noise.unshared(u, a, b)

    @property
    def diagnostics(self) -> dict[int, Diagnostics]:
        return {action: checks for action, checks in enumerate(self.fit.diagnostics) if checks}

    @property
    def doubt(self) -> float:
        return self.fit.doubt

    @property
    def sharing(self) -> Sharing | None:
        return self.fit.sharing


@dataclass(frozen=True)
class IndependentSurrogate:
    constant: np.ndarray
    """[L] the level of each constant action."""
    each: dict[int, JointSurrogate]
    """By simulated action, a surrogate of it alone."""

    def mean(self, u: np.ndarray) -> np.ndarray:
        return _beside(self.constant, {a: own.mean(u) for a, own in self.each.items()})

    def predict(self, u: np.ndarray) -> Prediction:
        return self.joined({action: own.predict(u) for action, own in self.each.items()})

    def joined(self, beliefs: dict[int, Prediction]) -> Prediction:
        mean = _beside(self.constant, {action: own.mean for action, own in beliefs.items()})
        return Prediction(mean, _beside(self._zeros, {a: own.sd for a, own in beliefs.items()}))

    def contrasts(self, u: np.ndarray, weights: np.ndarray) -> Contrasts:
        variance, parts = np.zeros(len(u)), []
        for action, surrogate in self.each.items():
            if len(rows := np.flatnonzero(weights[:, action])):
                own = surrogate.contrasts(u[rows], weights[rows, action, None])
                variance[rows] += own.variance
                parts.append((rows, own))

        def covariance(first: slice, second: slice) -> np.ndarray:
            (top, bottom, _), (left, right, _) = first.indices(len(u)), second.indices(len(u))
            out = np.zeros((bottom - top, right - left))
            for rows, own in parts:
                i, j = (slice(*rows.searchsorted(ends)) for ends in ([top, bottom], [left, right]))
                out[np.ix_(rows[i] - top, rows[j] - left)] += own.covariance(i, j)
            return out

        return Contrasts(variance, covariance)

    def noise(self, u: np.ndarray) -> np.ndarray:
        return _beside(self._zeros, {action: own.noise(u) for action, own in self.each.items()})

    def unshared(self, u: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.ones(len(u))

    @property
    def diagnostics(self) -> dict[int, Diagnostics]:
        return {action: own.diagnostics[0] for action, own in self.each.items()}

    @property
    def doubt(self) -> float:
        return max(own.doubt for own in self.each.values())

    @property
    def sharing(self) -> None:
        return None

    @property
    def _zeros(self) -> np.ndarray:
        return np.zeros(len(self.constant))


def _beside(others: np.ndarray, columns: dict[int, np.ndarray]) -> np.ndarray:
    """[n, L] from some actions' [n, 1] ``columns``, and a value for each of the ``others``."""
    known = np.hstack(list(columns.values()))
    table = np.tile(others, (len(known), 1))
    table[:, list(columns)] = known
    return table
