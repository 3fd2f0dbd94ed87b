"""A case of the suite as a peer sees it, and the scoring that all methods share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.suite import Case
from rankmap.ranking.answer import ranks
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.problem.weight import reference

_MOST_SINGLE_RUNS = 500
_REPLICATED_SITES = 200


@dataclass(frozen=True)
class Model:
    """One action's fitted surface, as functions of ``[n, k]`` features."""

    mean: Callable[[np.ndarray], np.ndarray]
    sd: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def constant(cls, level: float) -> "Model":
        return cls(lambda u: np.full(len(u), level), lambda u: np.zeros(len(u)))


class Task:
    def __init__(self, case: Case, seed: int, most_sites: int | None = None) -> None:
        self.case, self.spec = case, Spec.parse(case.spec)
        self.space, self.rng = Space(self.spec), np.random.default_rng(seed)
        # The budget is shared equally. Where it is large, runs are batched at fewer sites.
        share = self.spec.budget.runs // sum(a.constant is None for a in self.spec.actions)
        self.replicates = 1 if share <= _MOST_SINGLE_RUNS else -(-share // _REPLICATED_SITES)
        if most_sites:
            self.replicates = -(-share // most_sites)
        self.sites = share // self.replicates

    def spread(self, size: int) -> np.ndarray:
        """``[size, d]`` states that fill the space as F does: scrambled Sobol, if F is uniform."""
        x, _ = reference(self.spec, self.space, size, self.rng)
        return np.resize(self.rng.permutation(x), (size, self.space.dimension))

    def features(self, x: np.ndarray) -> np.ndarray:
        """States scaled to the unit cube, with categories one-hot."""
        columns = zip(self.spec.inputs, x.T, self.space.to_unit(x).T, strict=True)
        return np.column_stack(
            [
                np.eye(len(item.values))[raw.astype(int)] if item.values else unit
                for item, raw, unit in columns
            ]
        )

    def run(self, x: np.ndarray, action: int) -> np.ndarray:
        """``[n, replicates]`` runs. Those of a constant action are its level, and free."""
        if (level := self.spec.actions[action].constant) is not None:
            return np.full((len(x), self.replicates), level)
        return np.array([self.case.draw(state, action, self.rng, self.replicates) for state in x])

    def run_together(self, x: np.ndarray) -> np.ndarray:
        """``[n, L, replicates]`` runs, with every action on one seed at each state."""
        runs = np.empty((len(x), len(self.spec.actions), self.replicates))
        for own, state, seed in zip(runs, x, self.rng.integers(2**31, size=len(x)), strict=True):
            for index, action in enumerate(self.spec.actions):
                rng = np.random.default_rng(seed)
                known = action.constant is not None
                own[index] = (
                    action.constant if known else self.case.draw(state, index, rng, len(own[index]))
                )
        return runs

    def fill_space(self, fit: Callable[[np.ndarray, np.ndarray], Model]) -> list[Model]:
        """Each action's ``fit(features, runs)``, on one space-filling design."""
        x = self.spread(self.sites)
        return [
            fit(self.features(x), self.run(x, index))
            if action.constant is None
            else Model.constant(action.constant)
            for index, action in enumerate(self.spec.actions)
        ]

    def true_loss(
        self, means: Callable[[np.ndarray], np.ndarray], states: int = 16_384
    ) -> dict[str, float]:
        """Of the map that ``means`` gives: from ``[n, k]`` features to ``[n, L]``."""
        sign = self.spec.sign
        x, weights = reference(self.spec, self.space, states, np.random.default_rng([0, 2]))
        exact, chosen = sign * self.case.truth(x), (sign * means(self.features(x))).argmin(axis=1)
        loss = weights @ (exact[np.arange(len(x)), chosen] - exact.min(axis=1))
        return {"runs": self.spec.budget.runs, "true_loss": float(loss)}

    def score(self, models: list[Model]) -> dict[str, float]:
        """The true loss, and the loss that the models expect."""
        x, weights = reference(self.spec, self.space, 2048, np.random.default_rng([0, 1]))
        mean, sd = (self._table(models, what, self.features(x)) for what in ("mean", "sd"))
        expected = weights @ ranks.chances_and_loss(self.spec.sign * mean, sd)[1]
        true = self.true_loss(lambda features: self._table(models, "mean", features), 65_536)
        return true | {"expected_loss": float(expected)}

    def _table(self, models: list[Model], what: str, features: np.ndarray) -> np.ndarray:
        parts = np.array_split(features, -(-len(features) // 512))
        return np.column_stack(
            [np.concatenate([getattr(model, what)(part) for part in parts]) for model in models]
        )
