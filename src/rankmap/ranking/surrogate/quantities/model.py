"""Learning a ``Quantity``, with one joint model for each of its terms.

One run gives all the terms, so their noises are correlated: a patient who lives longer has both
more health and more cost. Each training therefore frees each term of what those before it say of
its noise. The models' errors are then independent, and their variances add.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.problem.quantities import Quantity
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec, simulated_part
from rankmap.ranking.surrogate.data.extremes import Arrival
from rankmap.ranking.surrogate.data.results import ResultLog
from rankmap.ranking.surrogate.data.sites import Sites
from rankmap.ranking.surrogate.kriging.models import JointModel
from rankmap.ranking.surrogate.method import Method
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.quantities.surrogate import QuantitySurrogate
from rankmap.ranking.trials.trial import HEAD, Scored, Summary

_LEVELS = 0.05
"""What the noise of runs counts for, beside that of their differences on one seed."""
_LEAST_NOISE = 0.01
"""A term whose noise is below this share of its variance is hardly mixed into another."""


class QuantityModel:
    """``spec`` says what is known of the quantity itself: its constants, and where it is exact."""

    def __init__(self, quantity: Quantity, spec: Spec, space: Space, method: Method) -> None:
        self._quantity, self._space, self._method = quantity, space, method
        self._constant = Actions.of(spec).constant
        actions = [
            action if action.constant is None else action.model_copy(update={"constant": 0.0})
            for action in spec.actions
        ]
        self._of_terms = simulated_part(spec).model_copy(update={"actions": actions})
        self._log, self._results = ResultLog(space), list[tuple[Arrival, np.ndarray]]()
        self._basis = np.eye(len(quantity.terms))
        self._models = [self._new_model() for _ in quantity.terms]

    def add(self, x: np.ndarray, action: int, summary: Summary, seed: int | None) -> None:
        assert isinstance(summary, Scored)
        values = summary.outputs.columns | self._space.numbers(x[None])
        terms = self._quantity.terms_of(values, summary.count)
        self._results.append((Arrival(x, action, summary, seed), terms))
        self._log.add(x, action, summary, seed)
        self._give(self._models, self._basis, self._results[-1:])

    def sites(self, action: int) -> Sites:
        """Of the objective."""
        return self._log.sites(action)

    def differing(self, u: np.ndarray, leader: np.ndarray) -> np.ndarray:
        chances = [model.differing(self._space.narrowed(u), leader) for model in self._models]
        return np.asarray(np.max(chances, axis=0))

    def is_trained(self, action: int) -> bool:
        return self._models[0].is_trained(action)

    def train_if_due(self) -> bool:
        if not self._models[0].is_due:
            return False
        self._basis, self._models = self._decorrelated()
        for model in self._models:
            model.train_if_due()
        return True

    def current(self) -> QuantitySurrogate:
        return self._surrogate([model.current() for model in self._models], self._basis)

    def conditioned(self, retrain: bool) -> QuantitySurrogate:
        basis, models = self._decorrelated() if retrain else (self._basis, self._models)
        return self._surrogate([model.conditioned(retrain) for model in models], basis)

    def watch(self, u: np.ndarray) -> Callable[[], Prediction]:
        watches: dict[JointModel, Callable[[], Prediction]] = {}

        def predict() -> Prediction:
            nonlocal watches
            if list(watches) != self._models:
                watches = {model: model.watch(self._space.narrowed(u)) for model in self._models}
            return self.current().summed(u, [watch() for watch in watches.values()])

        return predict

    def checkpoint(self) -> dict[str, Any]:
        return {"basis": self._basis.tolist(), "terms": [m.checkpoint() for m in self._models]}

    def restore(self, record: dict[str, Any]) -> None:
        """Before any result is added."""
        self._basis = np.array(record["basis"])
        for model, own in zip(self._models, record["terms"], strict=True):
            model.restore(own)

    def _new_model(self) -> JointModel:
        return JointModel(self._of_terms, self._space.of_runs, self._method)

    def _surrogate(self, terms: list[Any], basis: np.ndarray) -> QuantitySurrogate:
        return QuantitySurrogate(self._quantity, self._space, self._constant, terms, basis)

    def _give(
        self, models: list[JointModel], basis: np.ndarray, results: list[tuple[Arrival, np.ndarray]]
    ) -> None:
        for result, terms in results:
            (x,) = self._space.narrowed(result.x[None])
            for model, values in zip(models, basis @ terms.T, strict=True):
                model.add(x, result.action, Summary.of(values), result.seed)

    def _decorrelated(self) -> tuple[np.ndarray, list[JointModel]]:
        """A new basis, and models of all the results in it that start from the last training."""
        if len(self._models) == 1:
            return self._basis, self._models
        levels, differences = self._runs()
        noise = _LEVELS * _noise(*np.hstack(levels))
        if differences:
            noise += _noise(*np.hstack(differences))
        factor = np.linalg.cholesky(noise)
        basis = np.linalg.inv(factor / factor.diagonal())
        models = [self._new_model() for _ in self._models]
        for model, old in zip(models, self._models, strict=True):
            model.restore(old.checkpoint())
        self._give(models, basis, self._results)
        return basis, models

    def _runs(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Of each result, and of each difference between partners: [2, runs, K] the quantity's own
        terms, and their residuals."""
        u = self._space.to_unit(np.array([result.x for result, _ in self._results]))
        fitted = [model.conditioned(False).mean(self._space.narrowed(u)) for model in self._models]
        means = np.einsum("jk,kna->naj", np.linalg.inv(self._basis), fitted)
        groups = defaultdict(list)
        for index, ((result, terms), mean) in enumerate(zip(self._results, means, strict=True)):
            key = index if result.seed is None else (result.x.tobytes(), result.seed, len(terms))
            groups[key].append(np.array([terms[:HEAD], terms[:HEAD] - mean[result.action]]))
        differences = [a - b for group in groups.values() for a, b in pairwise(group)]
        return [own for group in groups.values() for own in group], differences


def _noise(values: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """[K, K] its covariance, with a floor that rounding alone can't reach."""
    noise = residuals.T @ residuals / len(residuals)
    spread = values.var(axis=0) + noise.diagonal() + 1e-12 * np.square(values).mean(axis=0)
    return np.asarray(noise + np.diag(_LEAST_NOISE * spread + 1e-290))
