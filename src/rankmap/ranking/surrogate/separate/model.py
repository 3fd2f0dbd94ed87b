"""Every action's own learner, each trained on its own schedule."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.data.sites import Sites, typical_scale
from rankmap.ranking.surrogate.method import Method
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.records import to_json
from rankmap.ranking.surrogate.separate.learner import Learner
from rankmap.ranking.surrogate.separate.surface import Constant, Surface
from rankmap.ranking.surrogate.separate.surrogate import SeparateSurrogate
from rankmap.ranking.surrogate.separate.training import ActionFit, Trainer
from rankmap.ranking.surrogate.separate.watch import ActionWatch
from rankmap.ranking.trials.trial import Summary

_MOST_EXACT = 2500
"""Sites an action, for two actions. With more, it shrinks to keep the same total memory."""


class SeparateModel:
    def __init__(self, spec: Spec, space: Space, method: Method) -> None:
        self._spec, self._space, self._method = spec, space, method
        most_exact = max(700, int(_MOST_EXACT * math.sqrt(2 / len(spec.actions))))
        self._learners = [Learner(space.dimension, most_exact) for _ in spec.actions]
        self._trained_at = [0] * len(spec.actions)

    def add(self, x: np.ndarray, action: int, summary: Summary, seed: int | None) -> None:
        self._learners[action].add(x, self._space.to_unit(x), summary)

    def sites(self, action: int) -> Sites:
        return self._learners[action].sites()

    def is_trained(self, action: int) -> bool:
        return self._learners[action].fit is not None

    def train_if_due(self) -> bool:
        total, trained = sum(learner.results for learner in self._learners), False
        for action, learner in enumerate(self._learners):
            now = total if self._method.as_printed else learner.results
            if learner.results and self._method.refit_is_due(self._trained_at[action], now):
                learner.fit, self._trained_at[action], trained = self._train(action), now, True
        return trained

    def current(self) -> SeparateSurrogate:
        return self.conditioned(retrain=False)

    def conditioned(self, retrain: bool) -> SeparateSurrogate:
        surfaces: list[Surface] = []
        for index, learner in enumerate(self._learners):
            if (level := self._spec.actions[index].constant) is not None:
                surfaces.append(Constant(level))
            elif retrain or learner.fit is None:
                surfaces.append(learner.conditioned(self._train(index)))
            else:
                surfaces.append(learner.surface())
        return SeparateSurrogate(surfaces)

    def watch(self, u: np.ndarray) -> Callable[[], Prediction]:
        watches = [ActionWatch(u) for _ in self._learners]

        def predict() -> Prediction:
            answers = [w(s) for w, s in zip(watches, self.current().surfaces, strict=True)]
            return Prediction(*np.array(answers).transpose(1, 2, 0))

        return predict

    def checkpoint(self) -> list[Any]:
        return [
            learner.fit and {"fit": to_json(learner.fit), "trained_at": at}
            for learner, at in zip(self._learners, self._trained_at, strict=True)
        ]

    def restore(self, record: list[Any]) -> None:
        for action, own in enumerate(record):
            if own:
                self._learners[action].fit = ActionFit.from_json(own["fit"])
                self._trained_at[action] = own["trained_at"]

    def _train(self, action: int) -> ActionFit:
        sites = [learner.sites() for learner in self._learners]
        trainer = Trainer(self._spec.actions[action], self._space, self._method.model == "plain")
        return trainer.train(
            sites[action], self._learners[action].fit, typical_scale(self._spec, sites)
        )
