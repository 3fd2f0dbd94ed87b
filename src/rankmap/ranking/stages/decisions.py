"""A stage's decisions for the paths that follow it, mostly read from a table.

The actions' means are computed once on a grid, and interpolated. The error of that is judged by the
second differences at each cell's corners, and where it could change the leader, the policy itself
is asked. So a decision differs from the policy's only between actions that all but tie, or where a
mean has a spike too narrow to show at any node.
"""

from itertools import product
from weakref import WeakKeyDictionary

import numpy as np

from rankmap.ranking.answer.estimate import Estimate

_NODES, _MOST_NODES = 4096, 16_384
_FEWEST_NODES = 24
"""Along an input. If that would make too many in all, there is no table."""
_ROUNDING = 1e-6
"""The relative error of the table's single precision."""
_TIE = 1e-3
"""Means that differ by less than this share of the leader's median margin count as equal."""
_UNSETTLED = -1
_TABLES: WeakKeyDictionary[Estimate, "_Table | None"] = WeakKeyDictionary()


def decide(policy: Estimate, x: np.ndarray) -> np.ndarray:
    """[n] actions. A state outside the box takes that of the nearest state inside."""
    if policy not in _TABLES:
        _TABLES[policy] = _table(policy)
    x = np.minimum(np.maximum(x, policy.space.low, order="F"), policy.space.high)
    if (table := _TABLES[policy]) is None:
        return policy.best(x)
    actions = table.actions(policy.space.to_unit(x).T)
    if len(unsettled := (actions == _UNSETTLED).nonzero()[0]):
        actions[unsettled] = policy.best(x[unsettled])
    return actions


class _Table:
    """Nodes are numbered row by row, and a cell has the number of its first corner."""

    def __init__(self, means: np.ndarray, by_level: np.ndarray) -> None:
        """``means`` is [L, nodes along each input], with the lowest best.

        The inputs that go ``by_level`` have a node at each level, and nothing in between.
        """
        shape, self._axes = np.array(means.shape[1:]), np.flatnonzero(~by_level).tolist()
        # Places in cells stop short of the last node, and levels are moved clear of rounding.
        self._scale = ((shape - 1) * (1 - 1e-12))[:, None]
        self._shift = 0.5 * by_level[:, None]
        self._strides = shape.prod() // shape.cumprod()
        steps = product(*((0, stride) for stride in self._strides[self._axes]))
        self._corners = np.array([sum(step) for step in steps])[:, None]

        means = means / (np.abs(means).max() or 1.0)
        self._means = means.reshape(len(means), -1).astype(np.float32)
        best, second = np.partition(self._means, 1, axis=0)[:2]
        self._tie = _TIE * float(np.median(second - best))
        corners = np.minimum(self._corners + np.arange(shape.prod()), shape.prod() - 1)
        self._bends = [_bend(means, axis).take(corners, axis=1).max(axis=1) for axis in self._axes]
        """For each of those axes, [L, cells]. Even at a kink, an interpolated mean errs by at most
        this times the distance from the nearer node, in cells."""
        error = sum(self._bends) / 2 + _ROUNDING * np.abs(self._means)
        leaders = np.array([_leader(self._means[:, own], error, 0.0) for own in corners])
        self._settled = np.where(np.ptp(leaders, axis=0), _UNSETTLED, leaders[0]).astype(np.int8)
        """By cell: the action that leads clearly at all its corners, and so throughout."""

    def actions(self, u: np.ndarray) -> np.ndarray:
        """[n] from [d, n]. Some may be unsettled."""
        place = u * self._scale + self._shift
        nodes = np.floor(place)
        cells = np.dot(self._strides, nodes).astype(int)
        actions = self._settled.take(cells).astype(int)
        if len(rest := (actions == _UNSETTLED).nonzero()[0]):
            cells = cells[rest]
            means = self._means.take(self._corners + cells, axis=1)
            error = _ROUNDING * np.abs(means[:, 0])
            for axis, bend in zip(self._axes, self._bends, strict=True):
                half, share = means.shape[1] // 2, place[axis, rest] - nodes[axis, rest]
                means = means[:, :half] + share * (means[:, half:] - means[:, :half])
                error += np.minimum(share, 1 - share) * bend.take(cells, axis=1)
            actions[rest] = _leader(means[:, 0], error, self._tie)
        return actions


def _bend(means: np.ndarray, axis: int) -> np.ndarray:
    """[L, nodes] the size of the second differences along an input. An edge takes the nearest."""
    inner = np.abs(np.diff(means, 2, axis + 1)).astype(np.float32)
    padded = inner.take(np.arange(means.shape[axis + 1]) - 1, axis + 1, mode="clip")
    return padded.reshape(len(means), -1)


def _leader(means: np.ndarray, error: np.ndarray, tie: float) -> np.ndarray:
    """[n] from two [L, n]: the lowest, unless errors could put it behind by more than ``tie``."""
    leader, states = means.argmin(axis=0), np.arange(means.shape[1])
    lowest = means - error
    lowest[leader, states] = np.inf
    clear = (means + error)[leader, states] <= lowest.min(axis=0) + tie
    return np.where(clear, leader, _UNSETTLED)


def _table(policy: Estimate) -> _Table | None:
    """None also if a simulator has failed, since the means alone then don't decide."""
    space = policy.space
    levels = space.high - space.low + 1
    few = [item.type == "integer" and not item.log for item in space.inputs] & (
        levels <= max(_NODES ** (1 / space.dimension), _FEWEST_NODES)
    )
    by_level = space.categorical | few
    share = (_NODES / levels[by_level].prod()) ** (1 / max(np.sum(~by_level), 1))
    counts = np.where(by_level, levels, max(round(share), _FEWEST_NODES))
    if counts.prod() > _MOST_NODES or any(map(len, policy.failed)):
        return None
    axes = [
        (np.geomspace if item.log else np.linspace)(low, high, int(count))
        for item, low, high, count in zip(space.inputs, space.low, space.high, counts, strict=True)
    ]
    nodes = np.array(np.meshgrid(*axes, indexing="ij"))
    means = policy.spec.sign * policy.means(nodes.reshape(space.dimension, -1).T)
    return _Table(means.T.reshape(-1, *nodes.shape[1:]), by_level)
