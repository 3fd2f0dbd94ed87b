"""Rows at one state and action are pooled as replicates. This warns where they may not be."""

import re
import shlex
from typing import Any

import numpy as np

from rankmap.files.cells import Cells
from rankmap.files.headings import TIME
from rankmap.files.layouts import Layout
from rankmap.files.titles import loose_key, mentions
from rankmap.ranking.errors import InputError

NAMES_A_REPLICATE = re.compile(
    r"(unnamed: 0|x|index|row|(\w+ )?(id|seed)|i|r|k"
    r"|(rep|replicate|replication|repetition|repeat|run|iter|iteration|sim|simulation|sample|draw"
    r"|trial|batch)s?( ?(number|num|no|nr|id|index))?)?"
)
_NAMES_A_KIND = re.compile(r"variable|metric|measure|statistic|output|outcome")
_MAY_BE_OURS = re.compile(r"values?|.*\d")
_CROSSED = 0.8
_MOST_KINDS = 1000


def groups_of(keys: np.ndarray) -> np.ndarray:
    """[n] a number for each distinct row of ``keys``, in the order of their first appearance."""
    order = np.lexsort(keys.T)
    opens = np.ones(len(keys), dtype=bool)
    opens[1:] = (keys[order[1:]] != keys[order[:-1]]).any(axis=1)
    group = np.empty(len(keys), dtype=int)
    group[order] = np.argsort(np.argsort(order[opens]))[np.cumsum(opens) - 1]
    return group


def unlike_rows(
    cells: Cells,
    layout: Layout,
    rows: np.ndarray,
    x: np.ndarray,
    actions: np.ndarray,
    guessed: list[int],
) -> list[str]:
    """A warning for each ignored column that seems to say what a row's value is of.

    Either its title says so, or the same few cells come round at every state and action. A column
    that was ``guessed`` to be an outcome is suspect if they come round equally often.
    """
    table, warnings, sites = cells.table, [], None
    for place in cells.ignored + guessed if len(rows) else ():
        title = loose_key(table.titles[place].strip("[]"))
        column = [table.columns[place][row] for row in rows.tolist()]
        levels = {cell: number for number, cell in enumerate(dict.fromkeys(column))}
        _refuse_other_outcomes(cells, layout, place, list(levels))
        if len(levels) == 1 or NAMES_A_REPLICATE.fullmatch(title):
            continue
        if sites is None:
            sites = groups_of(np.column_stack([x[rows], actions]))
        count = sites.max() + 1
        keys = sites * len(levels) + [levels[cell] for cell in column]
        pairs, sizes = np.unique(keys, return_counts=True)
        site, level = np.divmod(pairs, len(levels))
        crossed = count > 1 and len(pairs) >= _CROSSED * count * len(levels)
        timed = TIME.fullmatch(title) and ("step" in title or np.bincount(level).max() == count)
        if _NAMES_A_KIND.fullmatch(title) or (len(pairs) > count and (crossed or timed)):
            # Unless a site has each cell equally often, to keep one would pick among its runs.
            even = (sizes * len(levels) == np.bincount(sites)[site]).all()
            if place in guessed and not even:
                continue
            remedy = "keep one row for each run, such as its last"
            if even or _NAMES_A_KIND.fullmatch(title):
                remedy = _advice_to_filter(cells, place, column[-1])
            shown = ", ".join(f"{str(cell)!r:.30}" for cell in list(levels)[:4])
            warnings.append(
                f"rows that differ in the column {table.titles[place]!r:.60} ({shown}"
                f"{', …' if len(levels) > 4 else ''}) were pooled as runs of the same thing. If "
                f"they aren't, {remedy}"
            )
    return warnings


def _refuse_other_outcomes(cells: Cells, layout: Layout, place: int, kinds: list[Any]) -> None:
    """In a melted table, a column holds the other half of the title "value"."""
    name, table = cells.spec.outcome and cells.spec.outcome.name, cells.table
    if not name or len(kinds) > _MOST_KINDS or mentions(table.titles[layout.numeric[0]], name):
        return
    ours = [kind for kind in kinds if loose_key(kind) == loose_key(name)]
    others = [str(kind) for kind in kinds if kind not in ours]
    melted = re.fullmatch(r"variable(_\d)?", table.titles[place])
    if others and (ours or (melted and not all(map(_MAY_BE_OURS.fullmatch, others)))):
        raise InputError(
            f"the column {table.name(place)!r:.60} says that some values are of {others[0]!r:.60}, "
            f"and the job's outcome is {name!r}; "
            + _advice_to_filter(cells, place, (ours or others)[0])
        )


def _advice_to_filter(cells: Cells, place: int, cell: Any) -> str:
    pair = f"{cells.table.name(place).replace('=', '==')}={cell}"
    return f"choose the rows to read with the option where, as in --where {shlex.quote(pair[:200])}"
