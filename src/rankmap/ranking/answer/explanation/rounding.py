"""Thresholds that a person would write, at next to no cost."""

import math
from dataclasses import dataclass

import numpy as np

from rankmap.ranking.answer.explanation.crossings import Crossings
from rankmap.ranking.answer.explanation.trees import Below, Branch, Tree, choices, divide
from rankmap.ranking.problem.space import Space


def roundest(low: float, high: float, near: float) -> float:
    """The number in (low, high] with the fewest digits. Of several, the one nearest to ``near``."""
    top = math.ceil(math.log10(max(abs(low), abs(high)) or 1))
    for power in range(top, top - 16, -1):
        for lead in (10, 5):
            nearest = round(near / (lead * 10.0 ** (power - 1)))
            written = [float(f"{(nearest + k) * lead}e{power - 1}") for k in (0, -1, 1)]
            if inside := [number for number in written if low < number <= high]:
                return min(inside, key=lambda number: abs(number - near))
    return high


@dataclass(frozen=True, eq=False)
class Rounding:
    """``cost`` [n, L] is that of each action at the states ``x``."""

    space: Space
    x: np.ndarray
    cost: np.ndarray
    crossings: Crossings | None
    """Over one input, they keep a threshold well inside its interval."""

    def total(self, tree: Tree) -> float:
        return float(self.cost[np.arange(len(self.x)), choices(tree, self.x)].sum())

    def rounded(self, tree: Tree, allowance: float) -> Tree:
        """The tree with round thresholds, which together add at most ``allowance`` to its cost."""
        most = self.total(tree) + allowance
        # Few thresholds use all that they may, so at first each is offered the whole.
        for share in (1, 1 / 2, 1 / 4, 1 / 16, 0):
            rounded = self._rounded(tree, share * allowance, np.arange(len(self.x)))
            if self.total(rounded) <= most:
                break
        return rounded

    def _rounded(self, tree: Tree, allowance: float, rows: np.ndarray) -> Tree:
        if not isinstance(tree, Branch):
            return tree
        question = tree.question
        if isinstance(question, Below) and np.ptp(self.x[rows, question.column]):
            question = Below(question.column, self._threshold(tree, allowance, rows))
        yes, no = divide(question, self.x, rows)
        if not len(yes) or not len(no):
            return self._rounded(tree.yes if len(yes) else tree.no, allowance, rows)
        left, right = self._rounded(tree.yes, allowance, yes), self._rounded(tree.no, allowance, no)
        return left if left == right else Branch(question, left, right)

    def _threshold(self, split: Branch, allowance: float, rows: np.ndarray) -> float:
        column = split.question.column
        below, above = choices(split.yes, self.x, rows), choices(split.no, self.x, rows)
        values, first, place = np.unique(self.x[rows, column], True, True)
        # totals[k] is the cost, up to a constant, of a threshold in (values[k], values[k + 1]].
        totals = np.bincount(place, self.cost[rows, below] - self.cost[rows, above]).cumsum()[:-1]
        best = int(totals.argmin())
        dear = np.flatnonzero(totals > totals[best] + allowance)
        start = dear[dear < best].max(initial=-1) + 1
        end = dear[dear > best].min(initial=len(totals))
        low, near, high = values[start], (values[best] + values[best + 1]) / 2, values[end]
        if self.crossings:
            since, until = self.crossings.interval(near, below[first[best]], above[first[best + 1]])
            low = max(low, min((since + near) / 2, values[best]))
            high = min(high, max((until + near) / 2, values[best + 1]))
        return self._allowed(column, roundest(low, high, near))

    def _allowed(self, column: int, threshold: float) -> float:
        """Of a discrete input, the first of its values that is not below the threshold."""
        if not (step := self.space.steps[column]):
            return threshold
        raised = np.full((1, self.space.dimension), threshold + 0.499999 * step)
        return float(self.space.nearest(raised)[0, column])
