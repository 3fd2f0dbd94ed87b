"""What a map that ignored one input would lose.

The best such map takes, at each value of the other inputs, the action that is best on average over
the ignored one. So with r_a the regret of action a, and X from F,

    importance_j = E[ min over a of E[ r_a(X) | X without its input j ] ].

The inner mean is taken along a line through each of a sample of states.
"""

import math

import numpy as np

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation.memo import remembered
from rankmap.ranking.answer.explanation.regrets import regrets, weighted_states
from rankmap.ranking.answer.explanation.worth import gain
from rankmap.ranking.answer.staged import StagedEstimate
from rankmap.ranking.problem.space import Space

_EVALUATIONS = 32_768
"""Of the model, for all inputs and stages together."""
_FEWEST_LINES = 32
_POINTS = 16
"""On a line. An input with categories, or with up to twice as many values, takes them all."""
_VALUES = {"real": 256, "discrete": 5040}
"""Evenly spread values that stand for an input's range. 5040 divides evenly among 1 to 10."""
_NEIGHBOURS_FROM = 2048
_GOLDEN = (math.sqrt(5) - 1) / 2


def importance(estimate: Estimate | StagedEstimate) -> np.ndarray:
    """[d] in the outcome's unit. Of many stages, the discounted sum."""
    return np.minimum(_charged(estimate), gain(estimate))


def importance_by_name(estimate: Estimate | StagedEstimate) -> dict[str, float]:
    """The greatest first."""
    names, found = estimate.space.names, importance(estimate).tolist()
    order = np.argsort(-_charged(estimate)[: len(names)], kind="stable")
    return {names[j]: found[j] for j in order}


@remembered
def _charged(estimate: Estimate | StagedEstimate) -> np.ndarray:
    """[d] with the charges for actions that are ruled out, which may come to more than the gain."""
    most = gain(estimate)
    if estimate.space.dimension == 1 or not most:
        return np.full(estimate.space.dimension, most)
    stages = [(1.0, estimate)] if isinstance(estimate, Estimate) else estimate.discounted
    each = _EVALUATIONS // (len(stages) * estimate.space.dimension)
    total = np.zeros(estimate.space.dimension)
    for factor, stage in stages:
        total += factor * np.array([_ignoring(stage, j, each) for j in range(len(total))])
    return total


def _ignoring(estimate: Estimate, column: int, evaluations: int) -> float:
    space = estimate.space
    length = int(space.high[column]) + 1 if space.categorical[column] else _POINTS
    size = max(_FEWEST_LINES, 2 ** round(math.log2(max(evaluations / length, 1))))
    x, weights = weighted_states(estimate, size)
    if estimate.spec.weight is None:
        values, mass = _feasible_values(space, x, column)
    else:
        values, mass = _neighbours_values(estimate, x, column)
    if space.categorical[column] or len(values) <= 2 * _POINTS:
        along = np.broadcast_to(values, mass.shape)
    else:
        along = values[_quantiles(mass)]
        mass = np.repeat(mass.sum(axis=1, keepdims=True), _POINTS, axis=1)

    line, place = np.nonzero(mass)
    if not len(line):
        return 0.0
    states = x[line]
    states[:, column] = along[line, place]
    share = (mass[line, place] / mass.sum(axis=1)[line])[:, None]
    table = regrets(estimate, states)
    loss = np.zeros((len(x), table.loss.shape[1]))
    np.add.at(loss, line, share * table.loss)
    return float(weights @ loss.min(axis=1))


def _feasible_values(space: Space, x: np.ndarray, column: int) -> tuple[np.ndarray, np.ndarray]:
    """Under a uniform F: an input's values [m], and their mass [n, m] given each state's others."""
    count = _VALUES["discrete" if space.discrete[column] else "real"]
    unit = np.repeat((np.arange(count)[:, None] + 0.5) / count, space.dimension, axis=1)
    values, repeats = np.unique(space.from_unit(unit)[:, column], return_counts=True)
    moved, mass = x.copy(), np.empty((len(x), len(values)))
    for place, value in enumerate(values):
        moved[:, column] = value
        mass[:, place] = repeats[place] * space.feasible(moved)
    return values, mass


def _neighbours_values(
    estimate: Estimate, x: np.ndarray, column: int
) -> tuple[np.ndarray, np.ndarray]:
    """The same under a sample: the values of its √n states that are nearest in the other inputs."""
    space = estimate.space
    sample, weights = weighted_states(estimate, _NEIGHBOURS_FROM)
    distance = np.zeros((len(x), len(sample)))
    for j, (own, others) in enumerate(
        zip(space.to_unit(x).T, space.to_unit(sample).T, strict=True)
    ):
        if j != column:
            apart = own[:, None] - others
            distance += apart != 0 if space.categorical[j] else apart**2
    last = math.ceil(math.sqrt(len(sample))) - 1
    line, near = np.nonzero(distance <= np.partition(distance, last, axis=1)[:, last, None])
    values, place = np.unique(sample[:, column], return_inverse=True)
    mass = np.zeros((len(x), len(values)))
    np.add.at(mass, (line, place[near]), weights[near])
    return values, mass


def _quantiles(mass: np.ndarray) -> np.ndarray:
    """[n, _POINTS] places at even steps of each row's mass. Each row has its own offset, so that
    together they see the whole range. Every other step mirrors it, so a slope averages exactly."""
    cumulative = mass.cumsum(axis=1)
    offset, steps = (0.5 + _GOLDEN * np.arange(len(mass))[:, None]) % 1, np.arange(_POINTS)
    marks = (steps + np.where(steps % 2, 1 - offset, offset)) * cumulative[:, -1:] / _POINTS
    return np.array([np.searchsorted(*pair) for pair in zip(cumulative, marks, strict=True)])
