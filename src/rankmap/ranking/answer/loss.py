"""The loss of following a surrogate's map, under F: its mean, and a bound on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # Its subpackages are slow to import, and load on first use.

from rankmap.ranking.answer import ranks
from rankmap.ranking.answer.certainty import chances
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.problem.weight import reference, systematic_sample
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.protocol import Responses
from rankmap.ranking.surrogate.threads import one_blas_thread

_PROBES = 512
"""States at which the whole posterior is computed first, to see how much of F is in doubt."""
_FEWEST_STATES, _MOST_STATES = 2048, 16_384
_DOUBTFUL_STATES = 1000
"""Between those limits, F gets enough states for about this many to be in doubt."""
_GAPS, _DRAWS = 400, 2000
"""The bound comes from this many joint draws of this many gaps."""


@dataclass(frozen=True)
class Loss:
    spec: Spec
    space: Space
    surrogate: Responses
    barred: Callable[[np.ndarray], np.ndarray]
    """From [n, d] states to [n, L] the actions that are not to be chosen there."""
    thorough: bool = False
    """Use every one of a fixed set of states, as policy files of version 1 did."""

    @property
    def expected(self) -> float:
        return self._averages[0]

    @property
    def error_probability(self) -> float:
        return self._averages[1]

    @cached_property
    @one_blas_thread()
    def bound(self) -> float:
        """The 95% quantile of the loss, over joint draws of the gaps that may be upset."""
        (x, weights, belief), rng = self._quadrature, np.random.default_rng(0)
        leader, gap, sd = belief.gaps()
        own = ranks.overshoot(gap, sd)
        if not (self.expected > 0 and own.any()):
            return self.expected
        stake = (weights[:, None] * own).ravel()
        cells, repeats = np.unique(systematic_sample(stake, _GAPS, rng), return_counts=True)
        (state, rival), one = np.divmod(cells, gap.shape[1]), np.eye(gap.shape[1])
        gap, sd, own = gap[state, rival], sd[state, rival], own[state, rival]
        contrasts = (one[rival] - one[leader[state]]) / sd[:, None]
        posterior = self.surrogate.contrasts(self.space.to_unit(x[state]), contrasts)
        values, vectors = np.linalg.eigh(posterior.covariance(slice(None), slice(None)))
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        scale = rng.lognormal(0.0, self.surrogate.doubt, (_DRAWS, 1))
        errors = scale * rng.standard_normal((_DRAWS, len(cells))) @ root
        # Each gap stands for an equal share of the expected loss.
        losses = np.maximum(errors - gap / sd, 0.0) @ (repeats / _GAPS * sd / own)
        return self.expected * max(float(np.quantile(losses, 0.95)), 1.0)

    @cached_property
    @one_blas_thread()
    def _averages(self) -> tuple[float, float]:
        _, weights, belief = self._quadrature
        probability, loss = chances(belief)
        right = probability[np.arange(len(weights)), belief.mean.argmin(axis=1)]
        return float(weights @ loss), float(weights @ (1 - right))

    @cached_property
    def _quadrature(self) -> tuple[np.ndarray, np.ndarray, Prediction]:
        """States, their weights and the belief there, with the lowest mean best."""
        if self.thorough:
            x, weights = self._states(_MOST_STATES // (1 if len(self.spec.actions) <= 5 else 4))
        else:
            x, weights = self._in_doubt()
        return x, weights, self._ranked(x, self.surrogate.predict(self.space.to_unit(x)))

    def _in_doubt(self) -> tuple[np.ndarray, np.ndarray]:
        """A quadrature rule for F that spends few states where the ranking is settled.

        Means are cheap and sds are not. So each state borrows the sds of the nearest probes, is
        kept with a chance that falls as its gap grows beside them, and is reweighted to match.
        """
        x, weights = reference(self.spec, self.space, _PROBES, np.random.default_rng([0, 3]))
        if len(x) < _PROBES / 2:
            return self._states(_FEWEST_STATES)
        probes = self.space.to_unit(x)
        _, gap, sd = self._ranked(x, self.surrogate.predict(probes)).gaps()
        wanted = _DOUBTFUL_STATES / (weights @ _chance_of_mattering(gap, sd))
        x, weights = self._states(
            2 ** round(np.log2(np.clip(wanted, _FEWEST_STATES, _MOST_STATES)))
        )
        if len(x) <= _FEWEST_STATES:
            return x, weights
        u, sd = self.space.to_unit(x), np.where(sd > 0, sd, sd.max(axis=1, keepdims=True))
        sd = sd[scipy.spatial.KDTree(probes).query(u, 2)[1]].max(axis=1)
        chance = _chance_of_mattering(
            self._ranked(x, Prediction(self.surrogate.mean(u), sd)).gaps()[1], sd
        )
        kept = np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0
        return x[kept], weights[kept] / chance[kept]

    def _states(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        return reference(self.spec, self.space, size, np.random.default_rng([0, 1]))

    def _ranked(self, x: np.ndarray, belief: Prediction) -> Prediction:
        return belief.ranked(self.spec.sign, self.barred(x))


def _chance_of_mattering(gap: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """[n] 1 at a tie, falling more slowly than the loss does as the closest rival drops behind."""
    score = np.partition(gap / (sd + 1e-300 + gap / 100), 1, axis=1)[:, 1]
    return np.maximum(np.exp(-(score**2) / 6), 0.02)
