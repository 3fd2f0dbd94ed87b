"""Noticing runs that a job already holds, so that no file is counted twice."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from rankmap.files.entries import Entry, count_runs
from rankmap.files.reading import Repeats
from rankmap.files.receipts import ImportReceipt
from rankmap.ranking.errors import InputError
from rankmap.ranking.trials.outputs import Outputs
from rankmap.ranking.trials.trial import Summary

HELD = "the job already holds them"
_BEYOND_CHANCE = 3
_GROWN_FROM = 10
RunKey = tuple[Any, ...]
"""A state and an action, then a mean, a count and a variance. Several outcomes go by their sum."""


def screened(
    entries: list[Entry],
    held: Iterable[Entry],
    repeats: Repeats,
    receipt: ImportReceipt,
    carry: bool,
) -> list[Entry]:
    """What to add of ``entries``, given the runs ``held``, in the order in which they came.

    Counts and coins give equal values by chance, so a few equal runs are no repeat. Runs that are
    carried over twice are not refused but left, since a job is resumed by the same command.
    """
    if repeats == "add" or not entries or not (held := list(held)):
        return entries
    names = list(entries[0].x)
    sites = {_site(entry, names) for entry in entries}
    known = [entry for entry in held if _site(entry, names) in sites]
    fresh, repeated = _without(entries, known, names) if known else (entries, [])
    if not repeated:
        return entries
    count = count_runs(entries) - count_runs(fresh)
    if repeats == "refuse":
        if not _beyond_chance(entries, known, repeated, names, len(known) == len(held)):
            return entries
        if not carry:
            raise InputError(
                f"{count:,} of these {count_runs(entries):,} runs were imported before, so nothing "
                "was imported now. To add only the others, use the option repeats, as in --repeats "
                "skip; if they are new runs with equal values, --repeats add"
            )
    receipt.left[HELD] = count
    return fresh


def _site(entry: Entry, names: list[str]) -> tuple[Any, ...]:
    return (*map(entry.x.get, names), entry.action)


def _runs(entry: Entry, names: list[str]) -> Iterator[RunKey]:
    site, result = _site(entry, names), entry.result
    if isinstance(result, Outputs):
        rows = np.nan_to_num(result.values).reshape(result.count, -1).tolist()
        return ((site, math.fsum(row), 1, 0.0) for row in rows)
    if entry.values is None:
        return iter([(site, result.mean, result.count, result.variance)])
    return ((site, value, 1, 0.0) for value in entry.values)


def _without(
    entries: list[Entry], known: list[Entry], names: list[str]
) -> tuple[list[Entry], list[RunKey]]:
    """The entries less the known runs, and those. Runs with different seeds are different runs."""
    seeds: dict[RunKey, Counter[int | None]] = {}
    for entry in known:
        for run in _runs(entry, names):
            seeds.setdefault(run, Counter())[entry.seed] += 1
    fresh, repeated = [], []
    for entry in entries:
        runs, kept = list(_runs(entry, names)), []
        for index, run in enumerate(runs):
            if run in seeds and _spend(seeds[run], entry.seed):
                repeated.append(run)
            else:
                kept.append(index)
        if len(kept) == len(runs):
            fresh.append(entry)
        elif kept:
            fresh.append(_only(entry, kept))
    return fresh, repeated


def _only(entry: Entry, runs: list[int]) -> Entry:
    """They no longer start at the seed's first run, so they can be no partner."""
    if isinstance(entry.ending, Outputs):
        return replace(entry, ending=entry.ending.take(runs), seed=None)
    values = np.take(entry.values or [], runs).tolist()
    return replace(entry, ending=Summary.of(values), values=values, seed=None)


def _spend(stock: Counter[int | None], seed: int | None) -> bool:
    for match in stock if seed is None else (seed, None):
        if stock[match]:
            stock[match] -= 1
            if not stock[match]:
                del stock[match]
            return True
    return False


def _beyond_chance(
    entries: list[Entry], known: list[Entry], repeated: list[RunKey], names: list[str], whole: bool
) -> bool:
    """Whether this is an earlier table again, or that table grown, or shares too many values."""
    new = [run for entry in entries for run in _runs(entry, names)]
    old = [list(_runs(entry, names)) for entry in known]
    if len(repeated) == len(new):
        # Sums of hashes compare the table, in any order, with each stretch of what is held.
        sums = list(accumulate((sum(map(hash, runs)) for runs in old), initial=0))
        total = sum(map(hash, new))
        if not set(sums).isdisjoint(start + total for start in sums):
            return True
    if whole and len(repeated) == sum(map(len, old)) >= _GROWN_FROM:
        return True
    return _more_than_ties_explain(repeated, new, [run for runs in old for run in runs])


def _more_than_ties_explain(repeated: list[RunKey], new: list[RunKey], old: list[RunKey]) -> bool:
    """Whether more runs are equal than the ties within each of the two sets would explain."""
    values = {run[1] for run in repeated}
    if len(values) < max(_BEYOND_CHANCE, len(repeated) / 2):
        return False
    here, there = (Counter(run[0] for run in runs) for runs in (new, old))
    ties = sum(math.comb(count, 2) for runs in (new, old) for count in Counter(runs).values())
    pairs = sum(math.comb(count, 2) for count in (*here.values(), *there.values()))
    chance = (ties + 1) / (pairs + 2)
    sizes = [(here[site], count) for site, count in there.items()]
    if len(repeated) == sum(map(min, sizes)) and not all(map(float.is_integer, values)):
        return True
    expected = sum(min(n, m, chance * n * m) for n, m in sizes)
    return len(repeated) >= expected + 4 * math.sqrt(expected) + _BEYOND_CHANCE
