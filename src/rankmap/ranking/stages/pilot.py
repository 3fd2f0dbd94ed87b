"""Pilot paths: where the process goes before there is a policy, as each stage's weight F.

They travel as a trial's values: for each path and stage, 1 if the path still runs, then its state.
"""

from collections.abc import Sequence

import numpy as np

from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Weight
from rankmap.ranking.stages.paths import Dynamics

_UNIFORM = 0.2
"""The share of each weight that is spread over the box, for a policy may go where no pilot did."""
_UNIFORM_STATES = 128


def path_size(horizon: int, dimension: int) -> int:
    """How many numbers describe one path."""
    return horizon * (1 + dimension)


def explore(dynamics: Dynamics, horizon: int, actions: int, count: int, seed: int) -> np.ndarray:
    """``count`` paths under random actions, as a flat array.

    Each path has its own random odds on the actions, so that together they reach the extremes that
    a good policy may steer for. An action that would end a path is replaced, if another would not.
    """
    rng = np.random.default_rng(seed)
    odds = rng.exponential(size=(count, actions))
    x, paths = dynamics.start(count, seed), np.arange(count)
    visits = np.zeros((count, horizon, 1 + x.shape[1]))
    for stage in range(horizon):
        visits[paths, stage] = np.column_stack([np.ones(len(x)), x])
        if stage == horizon - 1:
            break
        # Exponentials over the odds, once sorted, draw the actions in turn in proportion to them.
        order = np.argsort(rng.exponential(size=(len(x), actions)) / odds[paths], axis=1)
        moved, ended = x.copy(), np.ones(len(x), dtype=bool)
        for choice in order.T:
            if len(rows := np.flatnonzero(ended)):
                _, moved[rows], ended[rows] = dynamics.step(
                    stage, x[rows], choice[rows], paths[rows], int(rng.integers(2**31))
                )
        x, paths = moved[~ended], paths[~ended]
    return visits.ravel()


def pilot_weight(
    results: Sequence[np.ndarray], horizon: int, stage: int, space: Space
) -> Weight | None:
    """The states that pilot paths had at ``stage``, moved into the box; None if there are none."""
    size = path_size(horizon, space.dimension)
    whole = (values[: len(values) // size * size] for values in results)
    visits = np.vstack([v.reshape(-1, horizon, 1 + space.dimension)[:, stage] for v in whole])
    x = np.clip(visits[visits[:, 0] > 0, 1:], space.low, space.high)
    x, counts = np.unique(x[space.feasible(x)], axis=0, return_counts=True)
    if not len(x):
        return None
    anywhere = space.sample(_UNIFORM_STATES, np.random.default_rng(stage))
    weights = [*(1 - _UNIFORM) * counts / counts.sum(), *[_UNIFORM / len(anywhere)] * len(anywhere)]
    return Weight(states=space.states(np.vstack([x, anywhere])), weights=weights)
