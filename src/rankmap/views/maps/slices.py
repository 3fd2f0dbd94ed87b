"""The slice that is shown when nobody asks for one."""

from dataclasses import replace

import numpy as np

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation.importance import importance
from rankmap.ranking.answer.explanation.memo import remembered
from rankmap.ranking.answer.explanation.regrets import weighted_states
from rankmap.ranking.answer.explanation.worth import worth
from rankmap.ranking.answer.staged import StagedEstimate, at_stage
from rankmap.ranking.problem.space import Space
from rankmap.views.maps.grid import (
    AxisNames,
    Fixed,
    Resolution,
    Slice,
    axis_names,
    held_values,
    make_grid,
)

_SLIGHT = 0.01
"""Inputs with less than this share of the greatest importance count as equal."""
_CANDIDATES, _SIDE = 32, 12
"""Slices that are compared, and the points along each of their axes."""
_RARE = 0.005
"""An action that wins a smaller share of F need not be seen."""
_CLEARLY = 0.03
"""By how much a slice's score must beat that of the middle one."""


def slice_of(
    policy: Estimate | StagedEstimate, resolution: Resolution, axes: AxisNames, fixed: Fixed
) -> Slice:
    """The grid that was asked for. With no ``axes``, they are the two free inputs that matter
    most, and the other free ones take the values that show the most of the map."""
    spec, space = at_stage(policy, None).spec, policy.space
    held = held_values(space, fixed)
    free = [j for j in range(space.dimension) if j not in held]
    if axis_names(space, axes) or len(free) <= 2:
        return make_grid(spec, space, resolution, axes, fixed)
    losses = importance(policy)[free]
    order = np.argsort(-np.where(losses < _SLIGHT * losses.max(), 0, losses), kind="stable")
    names = tuple(space.names[free[place]] for place in sorted(order[:2]))
    grid = make_grid(spec, space, resolution, names, fixed)
    return replace(grid, anchor=_fullest(policy, names, tuple(held.items())))


@remembered
def _fullest(
    policy: Estimate | StagedEstimate, axes: tuple[str, ...], held: tuple[tuple[int, float], ...]
) -> np.ndarray:
    """The state whose slice has the most winning actions, in the shares nearest to those of F."""
    # The middle stage stands for them all: the first has little spread, and the last no future.
    stages = [policy] if isinstance(policy, Estimate) else list(policy.solved.values())
    one = stages[len(stages) // 2]
    grid = make_grid(one.spec, one.space, _SIDE, axes, None)
    anchors = np.vstack([grid.anchor, _tidied(one.space, weighted_states(one, _CANDIDATES)[0])])
    for column, value in held:
        anchors[:, column] = value
    cells = np.zeros((len(anchors), len(one.actions)))
    for counts, anchor in zip(cells, anchors, strict=True):
        for _, x in replace(grid, anchor=anchor).blocks():
            counts += np.bincount(one.best(x) + 1, minlength=len(counts) + 1)[1:]
    shares = worth(one).shares
    overlap = np.sqrt(cells / max(cells.sum(axis=1).max(), 1)) @ np.sqrt(shares)
    scores = (cells[:, shares >= _RARE] > 0).sum(axis=1) + overlap
    scores[0] += _CLEARLY
    return anchors[scores.argmax()]


def _tidied(space: Space, x: np.ndarray) -> np.ndarray:
    """The states with real inputs to two digits: of their range, or on a log scale of their own."""
    scale = np.where([item.log for item in space.inputs], x, space.high - space.low)
    places = 1 - np.floor(np.log10(scale * (1 - 1e-9))).astype(int)
    rounded = np.vectorize(lambda value, digits: round(float(value), int(digits)))(x, places)
    return np.where(space.discrete, x, np.clip(rounded, space.low, space.high))
