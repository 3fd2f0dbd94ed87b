"""Actions that are mixes of a few measures: their names, and the effects that they share."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations, product
from typing import Any

import numpy as np

Mix = Mapping[str, Any]
"""A level for each lever."""

_MOST_INTERACTIONS = 16
"""Further ones are left to each action's own part of the model."""


def level_name(level: Any) -> str:
    """As it is written in a job file: 10.0 as 10, and True as true."""
    if isinstance(level, bool):
        return str(level).lower()
    return f"{level:.15g}" if isinstance(level, float) else str(level)


def mix_name(mix: Mix) -> str:
    return ", ".join(f"{str(name).strip()}={level_name(level)}" for name, level in mix.items())


def every_mix(levers: Mapping[str, Any], most: int) -> list[dict[str, Any]]:
    for name, levels in levers.items():
        if not isinstance(levels, list) or not levels:
            raise ValueError(
                f"expected a list of actions, or of levels for each lever, as in "
                f"{{stock = [10, 20]}}; received {levels!r:.60} for {name!r:.60}"
            )
    if (count := math.prod(map(len, levers.values()))) > most:
        raise ValueError(
            f"these levers have {count:,} mixes, and the limit is {most}. Give fewer levels, or "
            "list the mixes that matter, each as {levers = {...}}"
        )
    return [dict(zip(levers, levels, strict=True)) for levels in product(*levers.values())]


def varying(mixes: Sequence[Mix]) -> dict[str, list[Any]]:
    """For each lever that has several levels, its level in each mix."""
    columns = {name: [mix[name] for mix in mixes] for name in (mixes[0] if mixes else ())}
    return {name: levels for name, levels in columns.items() if len(set(levels)) > 1}


def is_numeric(levels: Sequence[Any]) -> bool:
    return all(type(level) in (int, float) for level in levels)


def effects(mixes: Sequence[Mix]) -> tuple[np.ndarray, np.ndarray]:
    """[mixes, r] the contrasts of an analysis of variance, each about 0 ± 1; and [r] their degrees.

    A slope or a category has degree 1 and a curve 2 or more. Two of degree 1 interact in one of 2.
    """
    levers = [_contrasts(levels) for levels in varying(mixes).values()]
    found = [contrast for lever in levers for contrast in lever]
    found += [
        (first * second, 2)
        for one, other in combinations(levers, 2)
        for (first, p), (second, q) in product(one, other)
        if p == q == 1 and np.ptp(first * second) > 1e-9
    ][:_MOST_INTERACTIONS]
    columns, degrees = zip(*found, strict=True)
    return np.column_stack(columns), np.array(degrees)


def _contrasts(levels: list[Any]) -> list[tuple[np.ndarray, int]]:
    distinct = list(dict.fromkeys(levels))
    index, count = [distinct.index(level) for level in levels], len(distinct)
    if not is_numeric(distinct) and count > 2:
        return [((column - 1 / count)[index] * count**0.5, 1) for column in np.eye(count)]
    places = np.array(distinct, float) if is_numeric(distinct) else np.arange(2.0)
    powers = np.vander((places - places.min()) / np.ptp(places), min(count, 4), increasing=True)
    basis = np.linalg.qr(powers)[0] * count**0.5
    return [(basis[index, degree], degree) for degree in range(1, basis.shape[1])]
