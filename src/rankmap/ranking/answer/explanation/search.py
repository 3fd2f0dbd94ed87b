"""For each number of leaves, the tree with the least total cost.

An exhaustive search is out of reach beyond depth 2, and a greedy one is blind to inputs that matter
only together. So this keeps a few trees of each size, and grows them in two ways: by a question
that takes some states from any node to a new leaf, and by the best two levels in place of a leaf.
After each step, every question is chosen again with the rest of the tree held still, in turns,
until none improves.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np

from rankmap.ranking.answer.explanation.trees import (
    Among,
    Below,
    Branch,
    Question,
    Tree,
    divide,
    grafted,
    leaves,
    nodes,
)
from rankmap.ranking.surrogate.threads import one_blas_thread

_BINS = 1024
"""Thresholds are among this many quantiles of each input, of each of two kinds."""
_TRIED, _KEPT = 12, 5
"""Trees of each size that are polished, and those of them that are grown."""
_WIDE_UP_TO = 8
"""Beyond this many leaves, half as many, since each takes long."""
_SWEEPS = 12
_SETTLED = 1e-3
"""Polishing ends when a sweep lowers the cost by less than this share."""
_QUESTIONS = 128
"""About how many questions, over all inputs, a search of two levels tries in every pair."""
_PAIR_WORK = 600_000_000
"""The most states × questions² × actions in such a search. Beyond it, states are thinned."""
_ALL_SUBSETS = 5
"""Up to this many categories, it tries every subset."""
_BRANCHES = 256
"""Those whose cost at every state is kept."""


@one_blas_thread()
def best_trees(x: np.ndarray, cost: np.ndarray, categorical: np.ndarray, most: int) -> list[Tree]:
    """The best tree found with at most 1, 2, … ``most`` leaves.

    ``cost`` [n, L] is that of each action at each of the states ``x`` [n, d], and is never below 0.
    """
    search = _Search(x, cost, categorical)
    offered: dict[int, list[Tree]] = defaultdict(list, {1: [int(cost.sum(axis=0).argmin())]})
    best: list[Tree] = []
    for size in range(1, most + 1):
        thinning = 1 if size <= _WIDE_UP_TO else 2
        tried = search.ranked(offered[size])[: _TRIED // thinning]
        kept = search.ranked([*best[-1:], *map(search.polished, tried)])[: -(-_KEPT // thinning)]
        best.append(kept[0])
        for tree in kept if size < most and search.total(kept[0]) > 0 else ():
            for grown in (*search.with_a_leaf(tree), *search.with_two_levels(tree)):
                offered[max(leaves(grown), size + 1)].append(grown)
    search.costs.cache_clear()
    return best


class _Search:
    def __init__(self, x: np.ndarray, cost: np.ndarray, categorical: np.ndarray) -> None:
        order = _by_neighbourhood(x)
        x, cost = x[order], cost[order]
        self.x, self.categorical = np.asfortranarray(x), categorical
        self.cost = np.ascontiguousarray(cost.T) / (cost.max() or 1.0)
        """[L, n]."""
        self.rows = np.arange(len(x))
        self.edges = [
            np.arange(values.max() + 1) if unordered else _edges(values, cost.sum(axis=1))
            for values, unordered in zip(x.T, categorical, strict=True)
        ]
        """For each input, the lowest value in each bin."""
        self.bins = [
            np.searchsorted(edges, values, side="right") - 1
            for edges, values in zip(self.edges, x.T, strict=True)
        ]
        # The trees on offer have most of their branches in common.
        self.costs = lru_cache(_BRANCHES)(self._costs)
        self._totals: dict[Tree, float] = {}
        self._sweeps: dict[tuple[Tree, int], Tree] = {}
        self._levels: dict[int, list[Tree]] = {}

    def _costs(self, tree: Tree) -> np.ndarray:
        """[n] at every state."""
        if not isinstance(tree, Branch):
            return self.cost[tree]
        yes = tree.question.holds(self.x[:, tree.question.column])
        return np.where(yes, self.costs(tree.yes), self.costs(tree.no))

    def total(self, tree: Tree) -> float:
        if tree not in self._totals:
            self._totals[tree] = float(self.costs(tree).sum())
        return self._totals[tree]

    def ranked(self, trees: list[Tree]) -> list[Tree]:
        """Cheapest first. Of trees that cost the same, only the smallest is kept."""
        by_total = {self.total(tree): tree for tree in sorted(trees, key=leaves, reverse=True)}
        return [by_total[total] for total in sorted(by_total)]

    def cheapest(self, rows: np.ndarray) -> int:
        return int(self.cost.take(rows, axis=1).sum(axis=1).argmin())

    def best_question(self, rows: np.ndarray, change: np.ndarray) -> tuple[float, Question, bool]:
        """The question and answer that pick out the states with the lowest sum of ``change``."""
        found: list[tuple[float, Question, bool]] = []
        for column, (edges, bins) in enumerate(zip(self.edges, self.bins, strict=True)):
            sums = np.bincount(bins[rows], change, len(edges))
            if self.categorical[column]:
                among = Among(column, frozenset(np.flatnonzero(sums < 0).tolist()))
                found.append((sums[sums < 0].sum(), among, True))
                continue
            below = sums.cumsum() - sums
            for picked, answer in ((below, True), (sums.sum() - below, False)):
                place = picked.argmin()
                found.append((picked[place], Below(column, float(edges[place])), answer))
        return min(found, key=lambda entry: entry[0])

    def polished(self, tree: Tree) -> Tree:
        for _ in range(_SWEEPS):
            before, tree = self.total(tree), self._swept(tree, self.rows)
            if self.total(tree) >= (1 - _SETTLED) * before:
                break
        return tree

    def _swept(self, tree: Tree, rows: np.ndarray) -> Tree:
        if not isinstance(tree, Branch):
            return self.cheapest(rows)
        if (key := (tree, _digest(rows))) not in self._sweeps:
            self._sweeps[key] = self._asked_again(tree, rows)
        return self._sweeps[key]

    def _asked_again(self, tree: Branch, rows: np.ndarray) -> Tree:
        change = self.costs(tree.yes)[rows] - self.costs(tree.no)[rows]
        lowest, question, answer = self.best_question(rows, change)
        if lowest < change[tree.question.holds(self.x[:, tree.question.column][rows])].sum():
            tree = _split(question, answer, tree.yes, tree.no)
        yes, no = divide(tree.question, self.x, rows)
        if not len(yes) or not len(no):
            return self._swept(tree.yes if len(yes) else tree.no, rows)
        left, right = self._swept(tree.yes, yes), self._swept(tree.no, no)
        return left if left == right else Branch(tree.question, left, right)

    def with_a_leaf(self, tree: Tree) -> Iterator[Tree]:
        """For each node, the best question that takes some of its states to a new leaf."""
        for path, node, rows in nodes(tree, self.x, self.rows):
            change = self.cost.take(rows, axis=1) - self.costs(node)[rows]
            # An action can save no more than it does where it is better, so few need a search.
            bounds = np.minimum(change, 0).sum(axis=1)
            best, branch = 0.0, node
            for action in bounds.argsort().tolist():
                if bounds[action] >= best:
                    break
                lowest, question, answer = self.best_question(rows, change[action])
                if lowest < best:
                    best, branch = lowest, _split(question, answer, action, node)
            if best < 0:
                yield grafted(tree, path, branch)

    def with_two_levels(self, tree: Tree) -> Iterator[Tree]:
        """The tree with three or four leaves in place of its costliest one."""
        ends = [
            (self.cost[node][rows].sum(), path, rows)
            for path, node, rows in nodes(tree, self.x, self.rows)
            if not isinstance(node, Branch)
        ]
        _, path, rows = max(ends, key=lambda end: end[0])
        if (key := _digest(rows)) not in self._levels:
            self._levels[key] = list(self._two_levels(rows, _TRIED if not path else 2))
        for branch in self._levels[key]:
            yield grafted(tree, path, branch)

    def _two_levels(self, rows: np.ndarray, count: int) -> Iterator[Tree]:
        """Trees of depth 2 from every pair of some questions, for ``count`` first questions."""
        questions = self._questions(rows)
        if not questions:
            return
        if len(rows) > (most := _PAIR_WORK // (len(questions) ** 2 * len(self.cost))):
            rows = np.random.default_rng(0).choice(rows, most, replace=False)
        x = self.x.T.take(rows, axis=1)
        answers = np.array([question.holds(x[question.column]) for question in questions])
        # Neighbours that answer every question alike count as one state.
        starts = np.flatnonzero(np.r_[True, (answers[:, 1:] != answers[:, :-1]).any(axis=0)])
        yes = answers.take(starts, axis=1).astype(np.float32)
        cost = np.add.reduceat(self.cost.take(rows, axis=1), starts, axis=1).astype(np.float32)
        # both[a, p, q] is the cost of action a over the states that answer yes to p and to q.
        both = np.array([_weighted_products(yes, own) for own in cost])
        first = (cost @ yes.T)[:, :, None]
        sides = [(both, first), (first.mT - both, cost.sum(axis=1)[:, None, None] - first)]
        whole = [side.min(axis=0)[:, 0] for _, side in sides]
        halved = [part.min(axis=0) + (side - part).min(axis=0) for part, side in sides]

        def branch(side: int, p: int, deep: bool) -> Tree:
            part, all_of_it = sides[side][0][:, p], sides[side][1][:, p]
            if not deep:
                return int(all_of_it.argmin())
            q = halved[side][p].argmin()
            rest = all_of_it - part
            return Branch(questions[q], int(part[:, q].argmin()), int(rest[:, q].argmin()))

        columns = np.array([question.column for question in questions])
        for shape in ((True, False), (False, True), (True, True)):
            totals = sum(
                halved[s].min(axis=1) if deep else whole[s] for s, deep in enumerate(shape)
            )
            for p in _distinct_minima(np.asarray(totals), columns)[:count]:
                yield Branch(questions[p], branch(0, p, shape[0]), branch(1, p, shape[1]))

    def _questions(self, rows: np.ndarray) -> list[Question]:
        """Questions that divide these states in many ways."""
        each = max(_QUESTIONS // len(self.edges), 3)
        found: list[Question] = []
        for column, (edges, bins) in enumerate(zip(self.edges, self.bins, strict=True)):
            present = np.flatnonzero(np.bincount(own := bins[rows]))
            if not self.categorical[column]:
                places = np.linspace(0, len(present), each + 2)[1:-1].astype(int)
                found += [Below(column, float(edges[present[k]])) for k in np.unique(places) if k]
                continue
            if len(present) <= _ALL_SUBSETS:
                rest = present[1:].tolist()
                subsets = [c for size in range(len(rest)) for c in combinations(rest, size + 1)]
            else:
                winners = np.array([self.cheapest(rows[own == category]) for category in present])
                subsets = [tuple(present[winners == a].tolist()) for a in np.unique(winners)]
                subsets += [(category,) for category in present[:each].tolist()]
            found += [Among(column, frozenset(subset)) for subset in subsets]
        return found


def _by_neighbourhood(x: np.ndarray) -> np.ndarray:
    """An order along a Z-curve. A question's answers then come in runs, which is far quicker."""
    bits = max(16 // x.shape[1], 1)
    places = [np.unique(values, return_inverse=True)[1] for values in x.T]
    cells = [(place << bits) // (place.max() + 1) for place in places]
    return np.lexsort([cell >> bit & 1 for bit in range(bits) for cell in cells])


def _digest(rows: np.ndarray) -> int:
    return hash(rows.tobytes())


def _weighted_products(yes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """yes · diag(weights) · yesᵀ. As a matrix times its own transpose, it is half the work."""
    counted = np.flatnonzero(weights)
    root = yes.take(counted, axis=1) * np.sqrt(weights[counted])
    return root @ root.T


def _edges(values: np.ndarray, stakes: np.ndarray) -> np.ndarray:
    """Evenly among the distinct values, and on both sides of those where most is at stake."""
    distinct, place = np.unique(values, return_inverse=True)
    shares, stake = np.linspace(0, 1, _BINS), np.bincount(place, stakes).cumsum()
    weighty = np.searchsorted(stake, shares * stake[-1])
    places = np.r_[(shares * len(distinct)).astype(int), weighty, weighty + 1]
    return distinct[np.unique(np.minimum(places, len(distinct) - 1))]


def _split(question: Question, answer: bool, picked: Tree, others: Tree) -> Branch:
    return Branch(question, picked, others) if answer else Branch(question, others, picked)


def _distinct_minima(totals: np.ndarray, columns: np.ndarray) -> list[int]:
    """Questions that beat their neighbours on the same input, best first. The others would only
    be polished into these."""
    apart = columns[1:] != columns[:-1]
    lowest = np.r_[True, apart | (totals[1:] < totals[:-1])]
    lowest &= np.r_[apart | (totals[:-1] <= totals[1:]), True]
    return sorted(np.flatnonzero(lowest).tolist(), key=lambda place: totals[place])
