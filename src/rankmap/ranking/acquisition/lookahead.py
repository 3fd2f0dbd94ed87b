"""The posterior of some contrasts, as it will be once trials without results come back.

A trial lowers the variance whatever its outcome, which is what spreads a batch out.
"""

from collections import defaultdict

import numpy as np

from rankmap.ranking.acquisition.comparisons import Comparisons
from rankmap.ranking.acquisition.request import Proposal, Request
from rankmap.ranking.surrogate.gp.cholesky import inverse_factor
from rankmap.ranking.surrogate.protocol import Surrogate

_MOST_PENDING = 1024
_JITTER = 1e-9


class Lookahead:
    """``variance`` is [n], for the contrasts ``weights`` [n, L] at ``u`` [n, d]."""

    def __init__(
        self,
        request: Request,
        surrogate: Surrogate,
        u: np.ndarray,
        weights: np.ndarray,
        unit: float,
        picks: int = 0,
    ) -> None:
        """Values are in multiples of ``unit``. There is room to ``assume`` ``picks`` times."""
        size, (at, pending, noise) = len(u), _pending(request, surrogate)
        noise /= unit**2
        self._posterior = surrogate.contrasts(
            np.vstack([u, at]), np.vstack([weights, pending]) / unit
        )
        self.variance = self._posterior.variance[:size]
        self._assumed, self._count = np.empty((len(at) + picks, size)), len(at)
        if len(at):
            rows = self._posterior.covariance(slice(size, None), slice(None))
            jitter = _JITTER * (np.abs(rows[:, size:].diagonal()) + noise) + 1e-300
            root = inverse_factor(rows[:, size:] + np.diag(noise + jitter), 1e6 * jitter)
            falls = self._assumed[: len(at)] = root @ rows[:, :size]
            self.variance = np.maximum(self.variance - np.square(falls).sum(axis=0), 0.0)

    def covariance(self, rows: slice, columns: slice) -> np.ndarray:
        size, assumed = len(self.variance), self._assumed[: self._count]
        rows, columns = slice(*rows.indices(size)), slice(*columns.indices(size))
        return self._posterior.covariance(rows, columns) - assumed[:, rows].T @ assumed[:, columns]

    def assume(self, index: int, noise: float) -> None:
        """Count on seeing one of the contrasts, with ``noise``."""
        column = self.covariance(slice(index, index + 1), slice(None))[0]
        fall = fall_from(column, self.variance, self.variance[index], noise)
        self._assumed[self._count], self._count = fall, self._count + 1
        self.variance = np.maximum(self.variance - fall**2, 0.0)


def fall_from(column: np.ndarray, variance: np.ndarray, own: float, noise: float) -> np.ndarray:
    """The vector by whose outer product covariances fall, once a value is seen with ``noise``.

    The value has the variance ``own``, and the covariances ``column``. So δ²(x) becomes
    δ²(x) − v(x, x′)² / (δ²(x′) + σ²(x′)/r).
    """
    with np.errstate(over="ignore"):
        bound = np.sqrt(variance * own)  # Rounding can overstep it.
    return np.clip(column, -bound, bound) / np.sqrt(own + noise + 1e-300)


def _pending(request: Request, surrogate: Surrogate) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The states, contrasts and noise of what the trials that are out will show.

    Partners are taken two by two, and an odd one alone.
    """
    groups: dict[object, list[Proposal]] = defaultdict(list)
    for index, trial in enumerate(request.awaited[-_MOST_PENDING:]):
        groups[(trial.x.tobytes(), trial.seed) if trial.seed else index].append(trial)
    pairs = [
        (g[i], g[min(i + 1, len(g) - 1)]) for g in groups.values() for i in range(0, len(g), 2)
    ]
    if not pairs:
        return (
            np.empty((0, request.space.of_runs.dimension)),
            np.empty((0, len(request.spec.actions))),
            np.empty(0),
        )
    a, b, replicates = np.array([(p.action, q.action, p.replicates) for p, q in pairs]).T
    u = request.space.narrowed(request.space.to_unit(np.array([first.x for first, _ in pairs])))
    seen = Comparisons(request, surrogate, u, a, b)
    kept = np.column_stack([a != b, np.ones(len(a), dtype=bool)]).ravel()
    noise = np.where((a == b)[:, None], seen.own, seen.together) / replicates[:, None]
    return u.repeat(2, axis=0)[kept], seen.weights[kept], noise.ravel()[kept]
