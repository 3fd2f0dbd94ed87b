"""Loess as its results arrive. Each action is trained on its own schedule."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.data.results import ResultLog
from rankmap.ranking.surrogate.data.sites import Sites, typical_scale
from rankmap.ranking.surrogate.loess.smoother import coordinates
from rankmap.ranking.surrogate.loess.surrogate import LocalSurface, LoessSurrogate
from rankmap.ranking.surrogate.loess.training import LoessFit, train
from rankmap.ranking.surrogate.method import Method
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.records import to_json
from rankmap.ranking.trials.trial import Summary


class LoessModel:
    def __init__(self, spec: Spec, space: Space, method: Method) -> None:
        self._spec, self._space, self._method, self._runs = spec, space, method, ResultLog(space)
        self._simulated: list[int] = Actions.of(spec).simulated.tolist()
        self._results, self._trained_at = [0] * len(spec.actions), [0] * len(spec.actions)
        self._fits: dict[int, LoessFit] = {}
        self._current: LoessSurrogate | None = None

    def add(self, x: np.ndarray, action: int, summary: Summary, seed: int | None) -> None:
        self._runs.add(x, action, summary, None)
        self._results[action] += 1
        self._current = None

    def sites(self, action: int) -> Sites:
        return self._runs.sites(action)

    def differing(self, u: np.ndarray, leader: np.ndarray) -> float:
        return 1.0

    def is_trained(self, action: int) -> bool:
        return action in self._fits

    def train_if_due(self) -> bool:
        due = [
            action
            for action, results in enumerate(self._results)
            if results and self._method.refit_is_due(self._trained_at[action], results)
        ]
        for action in due:
            self._fits[action], self._current = self._train(action), None
            self._trained_at[action] = self._results[action]
        return bool(due)

    def current(self) -> LoessSurrogate:
        self._current = self._current or self.conditioned(retrain=False)
        return self._current

    def conditioned(self, retrain: bool) -> LoessSurrogate:
        surfaces = {}
        for action in self._simulated:
            fit = self._train(action) if retrain or action not in self._fits else self._fits[action]
            data = self.sites(action).standardised(fit.centre, fit.scale)
            table = coordinates(data.u, self._space), data.mean, fit.noise.of_means(data)
            surfaces[action] = LocalSurface(fit, np.column_stack(table))
        return LoessSurrogate(self._spec, surfaces)

    def watch(self, u: np.ndarray) -> Callable[[], Prediction]:
        return lambda: self.current().predict(u)

    def checkpoint(self) -> dict[str, Any]:
        fits = {str(action): to_json(fit) for action, fit in self._fits.items()}
        return {"fits": fits, "trained_at": list(self._trained_at)}

    def restore(self, record: Any) -> None:
        self._fits = {
            int(action): LoessFit.from_json(fit) for action, fit in record["fits"].items()
        }
        self._trained_at, self._current = list(record["trained_at"]), None

    def _train(self, action: int) -> LoessFit:
        every = [self.sites(each) for each in range(len(self._results))]
        sites, noise_sd = every[action], self._spec.actions[action].noise_sd
        z = coordinates(sites.u, self._space)
        return train(sites, z, noise_sd, typical_scale(self._spec, every))
