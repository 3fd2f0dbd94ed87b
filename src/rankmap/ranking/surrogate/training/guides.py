"""Rough figures from the results, on which the priors are centred."""

from typing import NamedTuple

import numpy as np

from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.data.results import Results

_ROUNDING = 1e-13
"""A spread below this share of the values is rounding."""


class Guides(NamedTuple):
    centre: np.ndarray
    """[L] each action's level."""
    unit: float
    """About the spread of what the actions have in common: that of one of the smaller."""
    size: np.ndarray
    """[L] the least spread of each action's means, or of their differences from another's."""
    bend: np.ndarray
    """[L] the share of that spread which is left about a plane in the inputs."""
    twin: np.ndarray
    """[L] the first action from which each has differed by no more than a constant."""

    @classmethod
    def of(cls, actions: Actions, sites: Results, u: np.ndarray, typical: float) -> "Guides":
        """``typical`` stands in for the sites' spread when they have none to speak of."""
        simulated, largest = actions.simulated, np.abs(sites.mean).max() + typical
        cells = np.full((len(u), len(actions)), np.nan)
        cells[sites.state, sites.action] = sites.mean / largest
        table = np.ma.masked_invalid(cells[:, simulated])
        apart = np.array([_spreads(table - column[:, None]) for column in table.T])
        twin = np.arange(len(actions))
        if settings.TWINS:
            same = (apart <= _ROUNDING) | np.eye(len(simulated), dtype=bool)
            twin[simulated] = simulated[same.argmax(axis=1)]

        noise = np.fmax(sites.variance, actions.noise_sd[sites.action] ** 2) / sites.count
        noise = np.bincount(sites.action, noise)[simulated] / np.bincount(sites.action)[simulated]
        spreads = np.column_stack([apart, np.hypot(_spreads(table), np.sqrt(noise) / largest)])
        spreads = np.where(spreads > _ROUNDING, spreads * largest, np.nan)
        known = np.sort(spreads[np.isfinite(spreads[:, -1]), -1])
        unit = float(known[len(known) // 4]) if len(known) else typical
        centre, size = actions.constant.copy(), np.full(len(actions), unit)
        least = np.nan_to_num(np.fmin.reduce(spreads, axis=1), nan=unit)
        size[simulated] = _drawn_together(least, table.count(axis=0))
        centre[simulated] = largest * _effects(table, (size.min() / size[simulated]) ** 2)
        if len(ordered := actions.ordered):  # Each has few sites, so they are fitted by a parabola.
            powers = np.vander(actions.position[ordered], 3)
            centre[ordered] = powers @ np.linalg.lstsq(powers, centre[ordered])[0]
        if len(actions.degrees):  # The same, by the levers' main effects.
            main = np.column_stack(
                [np.ones(len(actions)), actions.effects[:, actions.degrees == 1]]
            )
            centre[simulated] = (
                main[simulated] @ np.linalg.lstsq(main[simulated], centre[simulated])[0]
            )
        if len(table) == 1:  # The levels are all there is to learn, so they can't be the prior too.
            centre[simulated] = centre[simulated].mean()
        bend = np.ones(len(actions))
        if settings.BENDS:
            bend[simulated] = [_bend(table, own, u) for own in range(len(simulated))]
        return cls(centre, unit, size, bend, twin)


def unseen_variance(results: Results, pairs: Results, twin: np.ndarray) -> np.ndarray:
    """[L] by Laplace's rule of succession: values that repeat exactly show little of the noise.

    A few more events might have come among an action's usual values, and a few more of its runs
    might have differed in full from their partners'. A tie of twins is laid to the second alone.
    """
    actions, sites, imagined = len(twin), results.pooled(), settings.SUCCESSION
    freedom, squares, runs = (
        np.bincount(sites.action, each, actions)
        for each in (sites.freedom, sites.freedom * sites.variance, sites.count)
    )
    if not (imagined and squares.any()):
        return np.zeros(actions)
    variance, usual = squares / freedom.clip(1), np.zeros(actions)
    np.maximum.at(usual, results.action, _copies(results) - 1)
    total = np.bincount(results.action, None, actions).clip(1)
    events = usual / total * variance * imagined / (total - usual - 1).clip(1)

    pairs = pairs.take(twin[pairs.action] != twin[pairs.other])
    either, tied = np.append(pairs.action, pairs.other), np.tile(_copies(pairs) > 1, 2)
    share = np.bincount(either, tied, actions) / np.bincount(either, None, actions).clip(1)
    share[twin != np.arange(actions)] = 1.0
    return events + share * np.median(variance[freedom > 0]) * imagined / runs.clip(1)


def _copies(results: Results) -> np.ndarray:
    """[n] how many of the same action, or pair, have each one's mean."""
    key = np.column_stack([results.action, results.other, results.mean.round(9)])
    _, index, copies = np.unique(key, axis=0, return_inverse=True, return_counts=True)
    return copies[index]


def _spreads(table: np.ma.MaskedArray) -> np.ndarray:
    """Each column's sd, or NaN if it has fewer than three values."""
    return np.where(table.count(axis=0) > 2, table.std(axis=0).filled(0), np.nan)


def _bend(table: np.ma.MaskedArray, own: int, u: np.ndarray) -> float:
    """Of one column and its differences from the rest: the least sd about a plane over the least.

    One more residual is imagined, as large as the whole sd, since a plane fits any few states.
    """
    series = table[:, [own]] - table
    series[:, own] = table[:, own]
    series = series[:, _spreads(series) > _ROUNDING]
    if not series.size:
        return 1.0
    y, seen = (series - series.mean(axis=0)).filled(0), ~np.ma.getmaskarray(series)
    basis = np.column_stack([np.ones(len(u)), u])
    moments, gram = y.T @ basis, (seen.T[:, None] * basis.T) @ basis
    explained = np.einsum("ka,kab,kb->k", moments, np.linalg.pinv(gram, hermitian=True), moments)
    squares, count = np.square(y).sum(axis=0), seen.sum(axis=0)
    whole = squares / (count - 1)
    left = ((squares - explained).clip(0) + whole) / ((count - basis.shape[1]).clip(0) + 1)
    return float(np.sqrt(min(left.min() / whole.min(), 1.0)))


def _drawn_together(sizes: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Each moved toward their median, by as much as chance explains with so many ``sites``."""
    reach = np.exp(2 / np.sqrt(sites))
    return np.clip(np.median(sizes), sizes / reach, sizes * reach)


def _effects(table: np.ma.MaskedArray, precision: np.ndarray) -> np.ndarray:
    """Each column's mean, adjusted for the rows that it has: a weighted two-way analysis."""
    seen, means = ~np.ma.getmaskarray(table), table.mean(axis=0).filled(0)
    table, slight = table - means, 1e-6
    share = seen * precision / (seen @ precision)[:, None]
    within = table - (share * table.filled(0)).sum(axis=1, keepdims=True)
    normal = np.diag((1 + slight) * seen.sum(axis=0)) - seen.T @ share
    return means + np.linalg.solve(normal, within.sum(axis=0).filled(0))
