"""Kriging as results arrive. Adding is cheap; the algebra waits until needed."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rankmap.ranking.surrogate.data.results import ResultLog
from rankmap.ranking.surrogate.fit import Fit
from rankmap.ranking.surrogate.gp.marginals import Watch
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.gp.rows import Rows, later_rows, pooled_rows
from rankmap.ranking.surrogate.kriging.surrogate import JointSurrogate
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.records import to_json
from rankmap.ranking.surrogate.smoothed_noise import KNOWN, SiteNoise

MOST_EXACT = 2500
"""With more rows than this, the posterior is sparse."""
_INDUCING = 1000
_MOST_APPENDED = 512


class Learner:
    """The posterior of the results in ``log``, under the last ``fit``.

    It is built from a base of results, and the later ones are appended. The base depends on the
    results and the fit alone, so the posterior is the same whenever, and however often, it is read.
    """

    def __init__(
        self, log: ResultLog, train: Callable[[ResultLog, Fit | None], Fit], most_exact: int
    ) -> None:
        self.log, self._train, self._most_exact = log, train, most_exact
        self.fit: Fit | None = None
        self._trained_at = 0
        self._current: JointSurrogate | None = None
        self._base = self._seen = 0

    def train(self) -> None:
        self._current = None  # It is of the last fit, and training needs the memory.
        self.fit, self._trained_at = self._train(self.log, self.fit), len(self.log)

    def current(self) -> JointSurrogate:
        fit, size = self.fit, len(self.log)
        assert fit is not None
        if self._current and self._seen == size:
            return self._current
        if (base := self._base_size(fit)) != self._base:
            self._current = None
        if self._current is None:
            self._current, self._base, self._seen = self._built(fit, base), base, base
        if self._seen < size:
            results = self.log.results.standardised(fit.centre, fit.unit)
            rows = later_rows(results, self._seen, self.log.u, fit.noise, len(fit.centre))
            posterior = self._current.posterior.appended(*self._observations(fit, rows))
            self._current, self._seen = replace(self._current, posterior=posterior), size
        return self._current

    def conditioned(self, retrain: bool) -> JointSurrogate:
        fit = self._train(self.log, self.fit) if retrain or self.fit is None else self.fit
        return self._built(fit, len(self.log))

    def watch(self, u: np.ndarray) -> Callable[[], Prediction]:
        watch = Watch(u)
        return lambda: (now := self.current()).restored(*watch(now.posterior))

    def checkpoint(self) -> dict[str, Any]:
        return {"fit": self.fit and to_json(self.fit), "trained_at": self._trained_at}

    def restore(self, record: dict[str, Any]) -> None:
        self.fit = record["fit"] and Fit.from_json(record["fit"])
        self._trained_at, self._current = record["trained_at"], None

    def _base_size(self, fit: Fit) -> int:
        base = max(len(self.log) - (len(self.log) - self._trained_at) % _MOST_APPENDED, 1)
        if isinstance(fit.noise, SiteNoise) and fit.noise.surface.trust < KNOWN:
            # A site's variance is that of all its runs, so a revisit can't be appended.
            state = self.log.results.state
            revisits = np.flatnonzero(state[1:] <= np.maximum.accumulate(state)[:-1])
            return max(base, revisits.max(initial=-2) + 2)
        return base

    def _built(self, fit: Fit, size: int) -> JointSurrogate:
        results = self.log.results.take(slice(size)).standardised(fit.centre, fit.unit)
        rows = pooled_rows(results, self.log.u, fit.noise, len(fit.centre))
        data = self._observations(fit, rows)
        if len(rows.state) <= self._most_exact:
            return JointSurrogate(fit, Posterior.exact(fit.kernel, *data))
        inducing = min(_INDUCING, self._most_exact)
        return JointSurrogate(fit, Posterior.sparse(fit.kernel, *data, inducing))

    def _observations(self, fit: Fit, rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows as a posterior takes them: arguments, values and variances."""
        points, size = fit.kernel.normalised(self.log.u[rows.state], rows.weights)
        return points, rows.value / size, rows.noise / size / size
