"""One action's model as its results arrive. Adding is cheap; the algebra waits until needed."""

import numpy as np

from rankmap.ranking.surrogate.data.sites import Sites
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.separate.surface import Learned
from rankmap.ranking.surrogate.separate.training import ActionFit
from rankmap.ranking.trials.trial import Summary

_INDUCING = 600
"""The states of a sparse posterior."""


class Learner:
    """Pools results into sites, and keeps a posterior up to date under the current ``fit``."""

    def __init__(self, dimension: int, most_exact: int) -> None:
        """Beyond ``most_exact`` sites, the posterior is sparse."""
        self.fit: ActionFit | None = None
        self.results = 0
        self._most_exact = most_exact
        self._row_of: dict[bytes, int] = {}
        self._table = np.empty((64, 2 * dimension + 3))
        """A row for each site, as ``Sites.from_table`` reads it, and room for more."""
        self._surface: Learned | None = None
        self._most_rows = 0
        """The size to which appends may take the posterior before it is built afresh."""
        self._stale: dict[int, Summary | None] = {}
        """Sites that changed since the posterior saw them, each with what it saw."""

    def __len__(self) -> int:
        return len(self._row_of)

    def add(self, x: np.ndarray, u: np.ndarray, summary: Summary) -> None:
        """States that agree to nine digits of their range are one site."""
        size = len(self)
        row = self._row_of.setdefault(np.rint(u * 1e9).astype(np.int64).tobytes(), size)
        if row < size:
            count, mean, variance = self._table[row, -3:]
            before = Summary(int(count), mean, variance)
            summary = before.pooled(summary)
            self._stale.setdefault(row, before)
        else:
            if size == len(self._table):
                self._table = np.vstack([self._table, np.empty_like(self._table)])
            self._table[row, :-3] = np.concatenate([x, u])
            self._stale[row] = None
        self._table[row, -3:] = summary.count, summary.mean, summary.variance
        self.results += 1

    def sites(self) -> Sites:
        return Sites.from_table(self._table[: len(self)].copy())

    def surface(self) -> Learned:
        """The posterior given every result so far."""
        assert self.fit is not None
        if self._surface is not None and self._surface.fit is not self.fit:
            self._surface = None
        if self._surface is not None and self._stale:
            self._surface = self._updated(self._surface)
        if self._surface is None:
            self._surface = self.conditioned(self.fit)
            rows = len(self._surface.posterior.basis)
            exact = len(self) <= self._most_exact
            self._most_rows = min(int(1.5 * rows) + 64, self._most_exact) if exact else rows + 300
        self._stale.clear()
        return self._surface

    def conditioned(self, fit: ActionFit) -> Learned:
        """A posterior built afresh under any fit."""
        data = self.sites().standardised(fit.centre, fit.scale)
        sites = data.u, data.mean, fit.noise.of_means(data)
        if len(data) <= self._most_exact:
            return Learned(fit, Posterior.exact(fit.kernel, *sites))
        return Learned(fit, Posterior.sparse(fit.kernel, *sites, _INDUCING))

    def _updated(self, surface: Learned) -> Learned | None:
        """Append the stale sites, or give None where building afresh is needed or better.

        A revisited site appends what is new: the rise in its precision, and the value that brings
        the precision-weighted mean up to date. The result equals that of the pooled site.
        """
        fit, posterior = surface.fit, surface.posterior
        if len(posterior.basis) + len(self._stale) > self._most_rows:
            return None

        def evidence(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            data = Sites.from_table(table).standardised(fit.centre, fit.scale)
            return data.mean, 1 / (fit.noise.of_means(data) + fit.kernel.jitter)

        table = self._table[list(self._stale)]
        y, precision = evidence(table)
        seen = {i: before for i, before in enumerate(self._stale.values()) if before}
        if seen:
            rows = list(seen)
            old = table[rows]
            old[:, -3:] = [(s.count, s.mean, s.variance) for s in seen.values()]
            old_y, old_precision = evidence(old)
            rise = precision[rows] - old_precision
            if (rise < 1e-3 * old_precision).any():
                return None
            y[rows] += (y[rows] - old_y) * old_precision / rise
            precision[rows] = rise
        noise = 1 / precision - fit.kernel.jitter
        return Learned(fit, posterior.appended(Sites.from_table(table).u, y, noise))
