"""The joint model as its results arrive."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.data.results import ResultLog
from rankmap.ranking.surrogate.data.sites import Sites
from rankmap.ranking.surrogate.joint.fit import (
    MOST_EXACT,
    JointFit,
    condition,
    observations,
)
from rankmap.ranking.surrogate.joint.rows import Rows, rows_of
from rankmap.ranking.surrogate.joint.states import JointWatch
from rankmap.ranking.surrogate.joint.surrogate import JointSurrogate
from rankmap.ranking.surrogate.joint.training import train
from rankmap.ranking.surrogate.method import Method
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.records import to_json
from rankmap.ranking.trials.trial import Summary


class JointModel:
    def __init__(self, spec: Spec, space: Space, method: Method) -> None:
        self._spec, self._space, self._method = spec, space, method
        self._actions, self._runs = Actions.of(spec), ResultLog(space)
        self._fit: JointFit | None = None
        self._results = np.zeros(len(spec.actions), dtype=int)
        self._trained_at = self._results.copy()
        self._current: JointSurrogate | None = None
        self._seen = self._most_rows = 0
        """The results that ``_current`` has seen, and the rows to which appends may take it."""

    def add(self, x: np.ndarray, action: int, summary: Summary, seed: int | None) -> None:
        self._runs.add(x, action, summary, seed)
        self._results[action] += 1

    def sites(self, action: int) -> Sites:
        return self._runs.sites(action)

    def is_trained(self, action: int) -> bool:
        return self._fit is not None

    def train_if_due(self) -> bool:
        """It is also due when one of a few actions has had a rush of results."""
        grown = self._results > self._method.refit**2 * self._trained_at + 4
        rush = self._actions.few and grown.any()
        if not (rush or self._method.refit_is_due(self._trained_at.sum(), len(self._runs))):
            return False
        self._fit, self._trained_at, self._current = self._train(), self._results.copy(), None
        return True

    def current(self) -> JointSurrogate:
        assert self._fit is not None
        fit, new = self._fit, len(self._runs) - self._seen
        if self._current is None or len(self._current.posterior.basis) + new > self._most_rows:
            self._current = self._conditioned(fit)
            size = len(self._current.posterior.basis)
            self._most_rows = min(int(1.5 * size) + 64, MOST_EXACT + 300)
        elif new:
            data = observations(fit.kernel, fit.trend, self._rows(fit, self._seen), self._runs.u)
            posterior = self._current.posterior.appended(*data)
            self._current = JointSurrogate(fit, posterior, self._actions.constant)
        self._seen = len(self._runs)
        return self._current

    def conditioned(self, retrain: bool) -> JointSurrogate:
        return self._conditioned(self._train() if retrain or self._fit is None else self._fit)

    def watch(self, u: np.ndarray) -> Callable[[], Prediction]:
        watch = JointWatch(u)
        return lambda: (now := self.current()).restored(*watch(now.posterior))

    def checkpoint(self) -> dict[str, Any]:
        return {"fit": self._fit and to_json(self._fit), "trained_at": self._trained_at.tolist()}

    def restore(self, record: Any) -> None:
        """A checkpoint of version 1 lists separate models. This one is then trained afresh."""
        if isinstance(record, dict) and record["fit"]:
            self._fit = JointFit.from_json(record["fit"])
            self._trained_at = np.array(record["trained_at"])

    def _train(self) -> JointFit:
        return train(self._spec, self._space, self._method, self._runs, self._fit)

    def _rows(self, fit: JointFit, since: int = 0) -> Rows:
        results = self._runs.results.standardised(fit.centre, fit.scale)
        return rows_of(results, self._runs.u, fit.noise, since).pooled()

    def _conditioned(self, fit: JointFit) -> JointSurrogate:
        posterior = condition(fit.kernel, fit.trend, self._rows(fit), self._runs.u)
        return JointSurrogate(fit, posterior, self._actions.constant)
