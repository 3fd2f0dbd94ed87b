"""Adding, moving and dropping splits by their evidence, with the hyperparameters held still."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import expit

from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.gp.cholesky import pivoted
from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.splits.sample import Sample, Solved
from rankmap.ranking.surrogate.splits.scan import locate
from rankmap.ranking.surrogate.splits.split import Side, Split, inside, sides_prior

_RANK = 8
"""A side's function is taken to have this many degrees of freedom while its threshold is moved."""


def additions(
    data: Sample, splits: list[Split], solved: Solved, kinks: bool
) -> Iterator[tuple[Split, float]]:
    """Further splits, each the best given those before, with the log odds in its favour.

    ``solved`` is ``data.given(splits)``. Without ``kinks``, only changes of level are looked for.
    """
    splits = list(splits)
    while len(splits) < settings.MOST_SPLITS:
        found = max(_proposals(data, splits, solved, kinks), key=lambda p: p[1], default=None)
        if found is None or found[1] <= 0:
            return
        yield found
        splits.append(found[0])
        solved = data.given(splits)


def _proposals(
    data: Sample, splits: list[Split], solved: Solved, kinks: bool
) -> Iterator[tuple[Split, float]]:
    prior = sides_prior(data.categorical)
    level = prior.kernel(np.zeros(prior.size))
    number = 1 + max((split.number for split in splits), default=0)
    cells: list[tuple[int, list[Side]]] = [(group, []) for group in data.groups]
    cells += [
        (s.group, cell) for s in splits for cell in s.cells() if len(cell) < settings.DEEPEST_SPLIT
    ]
    if sum(split.group == data.common for split in splits) >= settings.MOST_COMMON_SPLITS:
        cells = [(group, cell) for group, cell in cells if group != data.common]
    for group, cell in cells:
        step = _step(data, group, cell, level.offset)
        for along in data.inputs:
            slopes = [[], [along]] if kinks else [[]]
            # Where something is known to change along an input, any slope may change there.
            if any(split.threshold.input == along for split in splits):
                slopes.append(data.inputs)
            for sloping in slopes:
                kernel = replace(level, linear=level.linear.copy())
                kernel.linear[sloping] = level.offset
                features = step[:, None] * np.column_stack(
                    [np.ones(len(step)), 2 * data.u[:, sloping] - 1]
                )
                gain, threshold = locate(data.u, along, solved.precision, solved.alpha, features)
                if threshold:
                    split = Split(number, group, cell, threshold, kernel)
                    yield split, gain - data.cost(split, splits)


def unseen(data: Sample, splits: list[Split], solved: Solved) -> list[Split]:
    """Where there are jumps there may be more, too faint as yet or between the states.

    For each cell and input that has splits, this gives one more like them, at the places that the
    data leave open, and with its variance scaled by its chance of being there.
    """
    found = []
    for first in {split.line: split for split in reversed(splits)}.values():
        offset = np.mean([split.kernel.offset for split in splits if split.line == first.line])
        step = _step(data, first.group, first.cell, float(offset))[:, None]
        along = first.threshold.input
        gain, threshold = locate(data.u, along, solved.precision, solved.alpha, step)
        if threshold:
            level = float(offset * expit(gain - settings.FURTHER_SPLIT_ODDS))
            kernel = Kernel.plain(data.categorical, 0.0, np.ones(len(data.categorical)), level)
            found.append(replace(first, number=0, threshold=threshold, kernel=kernel))
    return found


def _step(data: Sample, group: int, cell: list[Side], variance: float) -> np.ndarray:
    """[n] the sd of a jump within a cell, where each side's level has this ``variance``."""
    return np.sqrt(2 * variance) * data.loads[:, group] * (inside(cell, data.u) > 0.5)


def revised(data: Sample, splits: list[Split]) -> list[Split]:
    """Each threshold located anew given the others, without the splits that have lost their use.

    A split's descendants end at its threshold, so they move with it and go with it.
    """
    for index in reversed(range(len(splits))):  # Descendants come later, so this index stays true.
        split = splits[index]
        others = [s for s in splits if s is not split and not s.side_of(split)]
        family = [s for s in splits if s.side_of(split)]
        below, above = (_features(data, split, family, side) for side in (False, True))
        solved = data.given(others)
        gain, threshold = locate(
            *(data.u, split.threshold.input, solved.precision, solved.alpha),
            moving=np.hstack([below, -above]),
            fixed=np.hstack([np.zeros_like(below), above]),
        )
        if threshold and gain > data.cost(split, others):
            splits = [each.moved(split, threshold) for each in splits]
        else:
            splits = others
    return splits


def _features(data: Sample, split: Split, family: list[Split], above: bool) -> np.ndarray:
    """[n, k] a square root of what one side adds to the covariance, were it the whole cell."""
    load = data.loads[:, split.group]
    rows = np.flatnonzero(load * inside(split.cell, data.u))
    u, covariance, rank = data.u[rows], split.uncut(data.u[rows], data.u[rows]), _RANK
    for member in family:
        if (side := member.side_of(split)) and side.above == above:
            covariance += replace(member, cell=[s for s in member.cell if s is not side])(u, u)
            rank += _RANK // 2
    least = 1e-5 * covariance.max(initial=0.0)
    _, factor = pivoted(covariance.diagonal(), covariance.__getitem__, rank, least)
    features = np.zeros((len(load), len(factor)))
    features[rows] = factor.T
    return load[:, None] * features
