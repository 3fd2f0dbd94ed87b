"""Longstaff–Schwartz regression, on the same model and state as rankmap sees."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from rankmap.ranking.problem.spec import Spec

DEGREE = 4


class Regression:
    """When to exercise: the value of holding is a polynomial, fitted on paths in the money."""

    def __init__(self, model: Any, spec: Spec, steps: int, rng: np.random.Generator) -> None:
        self._model, self._stages = model, spec.stages
        self._inputs = spec.inputs
        horizon, discount = spec.stages.horizon, spec.stages.discount
        count = steps // horizon
        path = [self._start(count)]
        for t in range(horizon):
            path.append(model.step(t, path[-1], np.array(["hold"]), rng, count)[1])
        cash = model.terminal(path.pop())
        self._weights = {}
        for t in reversed(range(horizon)):
            x, cash = path.pop(), discount * cash
            payoff = model.terminal(x)
            rows = np.flatnonzero(payoff > 0)
            if not len(rows):
                continue
            basis = self._basis(x, rows)
            self._weights[t] = np.linalg.lstsq(basis, cash[rows], rcond=None)[0]
            exercised = rows[payoff[rows] > basis @ self._weights[t]]
            cash[exercised] = payoff[exercised]

    def values(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Discounted payoffs on fresh paths."""
        x, totals, held = self._start(count), np.zeros(count), np.ones(count, dtype=bool)
        for t in range(self._stages.horizon):
            payoff = self._model.terminal(x)
            if t in self._weights:
                rows = np.flatnonzero(held & (payoff > 0))
                exercised = rows[payoff[rows] > self._basis(x, rows) @ self._weights[t]]
                totals[exercised] = self._stages.discount**t * payoff[exercised]
                held[exercised] = False
            x = self._model.step(t, x, np.array(["hold"]), rng, count)[1]
        return totals + held * self._stages.discount**self._stages.horizon * self._model.terminal(x)

    def _start(self, count: int) -> dict[str, np.ndarray]:
        return {name: np.full(count, float(value)) for name, value in self._stages.start[0].items()}

    def _basis(self, x: dict[str, np.ndarray], rows: np.ndarray) -> np.ndarray:
        """Every monomial of the scaled inputs, up to ``DEGREE``."""
        scaled = [2 * (x[i.name][rows] - i.low) / (i.high - i.low) - 1 for i in self._inputs]
        factors = combinations_with_replacement([np.ones(len(rows)), *scaled], DEGREE)
        return np.column_stack([np.prod(chosen, axis=0) for chosen in factors])
