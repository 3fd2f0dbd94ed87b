"""One learner for all the actions, or one for each, and when to train them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.data.results import ResultLog
from rankmap.ranking.surrogate.data.sites import Sites, typical_scale
from rankmap.ranking.surrogate.data.ties import chance_of_differing
from rankmap.ranking.surrogate.fit import Fit
from rankmap.ranking.surrogate.gp.scale import Features
from rankmap.ranking.surrogate.kriging.learner import MOST_EXACT, Learner
from rankmap.ranking.surrogate.kriging.surrogate import IndependentSurrogate, JointSurrogate
from rankmap.ranking.surrogate.method import Method
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.training.data import Data
from rankmap.ranking.surrogate.training.partition import BY_EVIDENCE, IF_CLEAR
from rankmap.ranking.surrogate.training.plain import train_plain
from rankmap.ranking.surrogate.training.structure import Form
from rankmap.ranking.surrogate.training.train import train, train_briefly
from rankmap.ranking.trials.trial import Summary


class JointModel:
    def __init__(self, spec: Spec, space: Space, method: Method) -> None:
        self._spec, self._method = spec, method
        self._space, self._actions = space, Actions.of(spec)
        self._learner = Learner(ResultLog(space), self._train, MOST_EXACT)
        self._results = np.zeros(len(spec.actions), dtype=int)
        self._trained_at = self._results.copy()

    def add(self, x: np.ndarray, action: int, summary: Summary, seed: int | None) -> None:
        self._learner.log.add(x, action, summary, seed)
        self._results[action] += 1

    def sites(self, action: int) -> Sites:
        return self._learner.log.sites(action)

    def differing(self, u: np.ndarray, leader: np.ndarray) -> np.ndarray:
        return chance_of_differing(self._learner.log, u, leader, len(self._actions))

    def is_trained(self, action: int) -> bool:
        return self._learner.fit is not None

    @property
    def is_due(self) -> bool:
        """Training is also due when one of a few actions has had a rush of results."""
        grown = self._results > self._method.refit**2 * self._trained_at + 4
        rush = self._actions.few and grown.any()
        return bool(rush or self._method.refit_is_due(self._trained_at.sum(), self._results.sum()))

    def train_if_due(self) -> bool:
        if not self.is_due:
            return False
        self._learner.train()
        self._trained_at = self._results.copy()
        return True

    def current(self) -> JointSurrogate:
        return self._learner.current()

    def conditioned(self, retrain: bool) -> JointSurrogate:
        return self._learner.conditioned(retrain)

    def watch(self, u: np.ndarray) -> Callable[[], Prediction]:
        return self._learner.watch(u)

    def checkpoint(self) -> dict[str, Any]:
        return {"learner": self._learner.checkpoint(), "trained_at": self._trained_at.tolist()}

    def restore(self, record: dict[str, Any]) -> None:
        self._learner.restore(record["learner"])
        self._trained_at = np.array(record["trained_at"])

    def _train(self, log: ResultLog, last: Fit | None) -> Fit:
        typical = typical_scale(self._spec, [*map(log.sites, range(len(self._actions)))])
        data = Data.of(self._actions, log, typical, self._method.brief)
        return _train(data, self._space, self._method, log, last)


class IndependentModel:
    def __init__(self, spec: Spec, space: Space, method: Method) -> None:
        self._spec, self._space, self._method, self._actions = spec, space, method, Actions.of(spec)
        # With more than two actions, each has less room, to keep the same total memory.
        most_exact = max(700, int(MOST_EXACT * math.sqrt(2 / len(spec.actions))))
        self._logs = [ResultLog(space) for _ in spec.actions]
        self._learners = {
            action: Learner(self._logs[action], partial(self._train, action), most_exact)
            for action in self._actions.simulated.tolist()
        }
        self._trained_at = [0] * len(spec.actions)

    def add(self, x: np.ndarray, action: int, summary: Summary, seed: int | None) -> None:
        self._logs[action].add(x, 0, summary, None)

    def sites(self, action: int) -> Sites:
        return self._logs[action].sites(0)

    def differing(self, u: np.ndarray, leader: np.ndarray) -> float:
        return 1.0

    def is_trained(self, action: int) -> bool:
        return self._learners[action].fit is not None

    def train_if_due(self) -> bool:
        total, trained = sum(map(len, self._logs)), False
        for action, learner in self._learners.items():
            now = total if self._method.as_printed else len(learner.log)
            if len(learner.log) and self._method.refit_is_due(self._trained_at[action], now):
                learner.train()
                self._trained_at[action], trained = now, True
        return trained

    def current(self) -> IndependentSurrogate:
        each = {action: learner.current() for action, learner in self._learners.items()}
        return IndependentSurrogate(self._actions.constant, each)

    def conditioned(self, retrain: bool) -> IndependentSurrogate:
        each = {action: learner.conditioned(retrain) for action, learner in self._learners.items()}
        return IndependentSurrogate(self._actions.constant, each)

    def watch(self, u: np.ndarray) -> Callable[[], Prediction]:
        watches = {action: learner.watch(u) for action, learner in self._learners.items()}
        return lambda: self.current().joined({a: watch() for a, watch in watches.items()})

    def checkpoint(self) -> dict[str, Any]:
        learners = [learner.checkpoint() for learner in self._learners.values()]
        return {"learners": learners, "trained_at": list(self._trained_at)}

    def restore(self, record: dict[str, Any]) -> None:
        for learner, own in zip(self._learners.values(), record["learners"], strict=True):
            learner.restore(own)
        self._trained_at = list(record["trained_at"])

    def _train(self, action: int, log: ResultLog, last: Fit | None) -> Fit:
        typical = typical_scale(self._spec, [own.sites(0) for own in self._logs])
        given = self._spec.actions[action]
        if self._method.model == "plain" or given.kernel:
            return train_plain(given, self._space, log, last, typical)
        data = Data.of(self._actions.only(action), log, typical)
        return _train(data, self._space, self._method, log, last)


def _train(data: Data, space: Space, method: Method, log: ResultLog, last: Fit | None) -> Fit:
    """Every model but the plain one is a setting of this engine."""
    features = Features.of(np.array([len(item.values or ()) for item in space.inputs]))
    if method.brief:
        return train_briefly(data, Form(features), log)
    jumps = {"joint": IF_CLEAR, "treed": BY_EVIDENCE}.get(method.model)
    return train(data, Form(features, method.joint, method.stationary), jumps, log, last)
