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

    @classmethod
    def of(cls, actions: Actions, sites: Results, u: np.ndarray, typical: float) -> "Guides":
        """``typical`` stands in for the sites' spread when they have none to speak of."""
        simulated, largest = actions.simulated, np.abs(sites.mean).max() + typical
        cells = np.full((len(u), len(actions)), np.nan)
        cells[sites.state, sites.action] = sites.mean / largest
        table = np.ma.masked_invalid(cells[:, simulated])
        series = [_own_and_differences(table, own) for own in range(len(simulated))]

        noise = np.fmax(sites.variance, actions.noise_sd[sites.action] ** 2) / sites.count
        noise = np.bincount(sites.action, noise)[simulated] / np.bincount(sites.action)[simulated]
        spreads = np.array([*map(_spreads, series)])
        np.fill_diagonal(spreads, np.hypot(spreads.diagonal(), np.sqrt(noise) / largest))
        spreads = np.where(spreads > _ROUNDING, spreads * largest, np.nan)
        known = np.sort(spreads.diagonal()[np.isfinite(spreads.diagonal())])
        unit = float(known[len(known) // 4]) if len(known) else typical
        centre, size = actions.constant.copy(), np.full(len(actions), unit)
        least = np.nan_to_num(np.fmin.reduce(spreads, axis=1), nan=unit)
        size[simulated] = _drawn_together(least, table.count(axis=0))
        centre[simulated] = largest * _effects(table, (size.min() / size[simulated]) ** 2)
        if len(ordered := actions.ordered):  # Each has few sites, so they are fitted by a parabola.
            centre[ordered] = _fitted(np.vander(actions.position[ordered], 3), centre[ordered])
        if len(actions.degrees):  # The same, by the levers' main effects.
            main = actions.effects[simulated][:, actions.degrees == 1]
            centre[simulated] = _fitted(np.insert(main, 0, 1.0, axis=1), centre[simulated])
        if len(table) == 1:  # The levels are all there is to learn, so they can't be the prior too.
            centre[simulated] = centre[simulated].mean()
        bend = np.ones(len(actions))
        if settings.BENDS:
            bend[simulated] = [_bend(own, u) for own in series]
        return cls(centre, unit, size, bend)


def unseen_variance(results: Results, pairs: Results, actions: int) -> np.ndarray:
    """[L] by Laplace's rule of succession: values that repeat exactly show little of the noise.

    A few more events might have come among an action's usual values, and a few more of its runs
    might have differed in full from their partners'.
    """
    sites, imagined = results.pooled(), settings.SUCCESSION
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

    either, tied = np.append(pairs.action, pairs.other), np.tile(_copies(pairs) > 1, 2)
    share = np.bincount(either, tied, actions) / np.bincount(either, None, actions).clip(1)
    return events + share * np.median(variance[freedom > 0]) * imagined / runs.clip(1)


def _fitted(basis: np.ndarray, y: np.ndarray) -> np.ndarray:
    return basis @ np.linalg.lstsq(basis, y)[0]


def _copies(results: Results) -> np.ndarray:
    """[n] how many of the same action, or pair, have each one's mean."""
    key = np.column_stack([results.action, results.other, results.mean.round(9)])
    _, index, copies = np.unique(key, axis=0, return_inverse=True, return_counts=True)
    return copies[index]


def _spreads(table: np.ma.MaskedArray) -> np.ndarray:
    """Each column's sd, or NaN if it has fewer than three values."""
    return np.where(table.count(axis=0) > 2, table.std(axis=0).filled(0), np.nan)


def _own_and_differences(table: np.ma.MaskedArray, own: int) -> np.ma.MaskedArray:
    """One column in its own place, and in each other's place its difference from that."""
    series = table[:, [own]] - table
    series[:, own] = table[:, own]
    return series


def _bend(series: np.ma.MaskedArray, u: np.ndarray) -> float:
    """The least sd of a column about a plane, over the least about a mean.

    One more residual is imagined, as large as the whole sd, since a plane fits any few states.
    """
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
