"""Where states are few and no run has any noise, each state and action needs one run at most."""

import math
from collections.abc import Iterable
from itertools import product
from typing import Self

import numpy as np

from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.problem.weight import reference

Item = tuple[tuple[float, ...], int]
"""A state and an action."""
_MOST_STATES = 4096


def item_of(x: np.ndarray, action: int) -> Item:
    return tuple(x.tolist()), action


class Checklist:
    def __init__(self, x: np.ndarray, actions: list[int]) -> None:
        self._open = dict.fromkeys(item_of(state, action) for state in x for action in actions)
        self.done: set[Item] = set()

    @classmethod
    def of(cls, spec: Spec, space: Space) -> Self | None:
        """Of the states that F weighs, if they can be listed and ``noise_sd`` is 0 throughout."""
        actions = [index for index, action in enumerate(spec.actions) if action.constant is None]
        if spec.require or any(spec.actions[action].noise_sd != 0 for action in actions):
            return None
        if spec.weight is not None:
            x = space.nearest(reference(spec, space, _MOST_STATES + 1, np.random.default_rng(0))[0])
            return (
                cls(space.as_run(x), actions) if len(spec.weight.states) <= _MOST_STATES else None
            )
        axes = [space.levels(j, _MOST_STATES + 1) for j in range(space.dimension)]
        for j in np.flatnonzero(space.unsimulated):
            axes[j] = space.middle[[j]]
        levels = [axis for axis in axes if axis is not None]
        if len(levels) < len(axes) or math.prod(map(len, levels)) > _MOST_STATES:
            return None
        x = np.array(list(product(*levels)))
        return cls(np.random.default_rng(spec.seed).permutation(x[space.feasible(x)]), actions)

    def tick(self, made: Item) -> None:
        self._open.pop(made, None)
        self.done.add(made)

    def next(self, but: Iterable[Item] = ()) -> Item | None:
        """One that has not been run, if any is left."""
        taken = set(but)
        return next((left for left in self._open if left not in taken), None)
