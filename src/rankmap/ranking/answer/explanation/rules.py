"""The few rules that lose least beside the map."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rankmap.ranking.answer.estimate import NONE, Estimate
from rankmap.ranking.answer.explanation import trees
from rankmap.ranking.answer.explanation.crossings import Crossings
from rankmap.ranking.answer.explanation.memo import remembered
from rankmap.ranking.answer.explanation.regrets import regrets, regrets_over_f, weighted_states
from rankmap.ranking.answer.explanation.rounding import Rounding
from rankmap.ranking.answer.explanation.search import best_trees
from rankmap.ranking.answer.explanation.trees import Below, Branch, Question, Tree
from rankmap.ranking.answer.explanation.worth import mean_outcomes, outcomes_over_f, worth
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.weight import reference

DEFAULT_LEAVES = 6
MAX_LEAVES = 32
_COMPARED = 8
"""Trees of up to this many leaves are always found, so that their losses can be compared."""
_NEGLIGIBLE = 1e-4
"""A share of the gain that is not worth a leaf, or a digit of a threshold."""
_IN_THE_NOISE = 0.01
"""A leaf that saves less than this share of the expected loss only follows the map's errors."""
_WAVERING = 0.1
"""The same under requirements, whose borders are contours of the doubt, and follow it closely."""
_FOR_ROUNDING = 0.02
"""The share of its own loss that a tree may add, besides, for round thresholds."""
_EVERYWHERE_STATES, _EVERYWHERE_WEIGHT = 4096, 1e-5
"""Uniform states with a slight weight decide what a sample F leaves open."""


@dataclass(frozen=True)
class Condition:
    """What a rule asks of one input: a range that may lack either end, or else some categories."""

    column: int
    at_least: float | None = None
    below: float | None = None
    categories: frozenset[int] | None = None


@dataclass(frozen=True)
class Rule:
    """A leaf, with all that leads to it."""

    conditions: tuple[Condition, ...]
    action: int
    """One past the last stands for choosing none."""
    share: float
    """Of F."""
    outcomes: dict[str, float]
    """The action's means, over the rule's states."""


@dataclass(frozen=True)
class Threshold:
    """Over one input, where the action changes, with a 95% interval."""

    value: float
    low: float
    high: float
    below: int
    above: int


@dataclass(frozen=True)
class RuleSet:
    tree: Tree
    rules: tuple[Rule, ...]
    thresholds: tuple[Threshold, ...]
    extra_loss: float
    """How much more the rules lose than the map."""
    failing: float
    """The share of F where they take an action that is ruled out, and the map has another."""


def rule_sets(estimate: Estimate, leaves: int) -> list[RuleSet]:
    """The best set with at most 1, 2, … rules: up to ``leaves``, or further for comparison."""
    whole = isinstance(leaves, int | np.integer) and not isinstance(leaves, bool)
    if not whole or not 1 <= leaves <= MAX_LEAVES:
        raise InputError(
            f"leaves: expected a whole number from 1 to {MAX_LEAVES}, received {leaves!r:.60}"
        )
    return _rule_sets(estimate, max(int(leaves), _COMPARED))


@remembered
def _rule_sets(estimate: Estimate, most: int) -> list[RuleSet]:
    space = estimate.space
    x, weights = weighted_states(estimate)
    emphasis = weights
    if estimate.spec.weight is not None and not estimate.spec.weight.only:
        uniform = estimate.spec.model_copy(update={"weight": None})
        more, evenly = reference(uniform, space, _EVERYWHERE_STATES, np.random.default_rng([0, 4]))
        x, emphasis = np.vstack([x, more]), np.r_[weights, _EVERYWHERE_WEIGHT * evenly]
        weights = np.r_[weights, np.zeros(len(more))]
    rows, outcomes = np.arange(len(x)), outcomes_over_f(estimate)
    table = regrets_over_f(estimate) if emphasis is weights else regrets(estimate, x)
    cost = emphasis[:, None] * table.loss
    crossings = Crossings(estimate) if len(space.names) == 1 and not space.categorical[0] else None
    rounding = Rounding(space, x, cost, crossings)
    negligible = _NEGLIGIBLE * (emphasis @ table.loss)[cost.sum(axis=0).argmin()]
    told = table.loss
    if estimate.required:  # Breaking one has no price, so it just keeps none of the gain there.
        single = (told * table.comparable)[:, [worth(estimate).action]]
        told = np.where(table.comparable, told, single)

    def over_f(values: np.ndarray, tree: Tree) -> float:
        return float(weights @ values[rows, trees.choices(tree, x)])

    def rule(conditions: tuple[Condition, ...], action: int, reached: np.ndarray) -> Rule:
        own = reached[weights[reached] > 0]
        chosen = np.full(len(own), action if action < len(estimate.actions) else NONE)
        means = mean_outcomes({n: m[own] for n, m in outcomes.items()}, chosen, weights[own])
        return Rule(conditions, action, float(weights[reached].sum()), means)

    def described(tree: Tree) -> RuleSet:
        rules = [rule(*leaf) for leaf in _leaves(space, tree, x, rows)]
        if crossings:
            rules.sort(key=lambda rule: [(c.below is None, c.below) for c in rule.conditions])
        return RuleSet(
            tree,
            tuple(rules),
            tuple(_thresholds(rules, crossings)) if crossings else (),
            over_f(told, tree),
            over_f(table.fails, tree),
        )

    def better(tree: Tree, last: RuleSet) -> bool:
        lost = last.extra_loss - over_f(told, tree)
        if not estimate.required:
            return lost > max(negligible, _IN_THE_NOISE * estimate.expected_loss)
        charged = over_f(table.loss, last.tree) - over_f(table.loss, tree)
        mistakes = estimate.error_probability * table.loss.max()
        cheaper = min(charged, lost) > _WAVERING * estimate.expected_loss
        return bool(cheaper or charged > _WAVERING * mistakes)

    found: list[RuleSet] = []
    for tree in best_trees(x, cost, space.categorical, most):
        tree = rounding.rounded(tree, _FOR_ROUNDING * rounding.total(tree) + negligible)
        found.append(described(tree) if not found or better(tree, found[-1]) else found[-1])
    return found


def _leaves(
    space: Space,
    tree: Tree,
    x: np.ndarray,
    rows: np.ndarray,
    conditions: tuple[Condition, ...] = (),
) -> Iterator[tuple[tuple[Condition, ...], int, np.ndarray]]:
    """Each one's conditions, its action, and the rows that reach it."""
    if not isinstance(tree, Branch):
        yield conditions, tree, rows
        return
    branches = zip(
        (True, False), (tree.yes, tree.no), trees.divide(tree.question, x, rows), strict=True
    )
    for answer, branch, own in branches:
        by_column = {condition.column: condition for condition in conditions}
        so_far = by_column.get(column := tree.question.column, Condition(column))
        by_column[column] = _narrowed(space, so_far, tree.question, answer)
        yield from _leaves(space, branch, x, own, tuple(by_column.values()))


def _narrowed(space: Space, condition: Condition, question: Question, answer: bool) -> Condition:
    """Every question divides the states that reach it, so its threshold is the tighter one."""
    if isinstance(question, Below):
        threshold = question.threshold
        return (
            replace(condition, below=threshold)
            if answer
            else replace(condition, at_least=threshold)
        )
    left = condition.categories or frozenset(range(int(space.high[question.column]) + 1))
    kept = left & question.categories if answer else left - question.categories
    return replace(condition, categories=kept)


def _thresholds(rules: list[Rule], crossings: Crossings) -> Iterator[Threshold]:
    for lower, upper in pairwise(rules):
        value = lower.conditions[0].below
        assert value is not None
        low, high = crossings.interval(value, lower.action, upper.action)
        yield Threshold(value, low, high, lower.action, upper.action)
