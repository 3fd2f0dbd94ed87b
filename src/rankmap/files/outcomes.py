"""The further columns of a table of runs: a run's several outcomes, and its action's levers."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from rankmap.files.cells import Cells, Fault
from rankmap.files.headings import TIME
from rankmap.files.layouts import Layout, outcome_named
from rankmap.files.numbers import as_bits, is_missing
from rankmap.files.pooling import NAMES_A_REPLICATE
from rankmap.files.text import name_key
from rankmap.files.titles import loose_key
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.schema import is_name
from rankmap.ranking.problem.spec import MAX_OUTCOMES


def take_other_outcomes(cells: Cells, layout: Layout, but: Collection[str]) -> list[int]:
    """Columns of numbers that the job doesn't name are kept too, for a later question."""
    taken: list[int] = []
    if not (cells.spec.objective and "action" in layout.columns and len(layout.values) == 1):
        return taken
    for place in cells.ignored[: MAX_OUTCOMES - 1 - len(layout.outcomes)]:
        name = outcome_named(cells.table.titles[place].removeprefix("'"))
        key, known = loose_key(name.strip("[]")), [*but, *cells.header.taken.values()]
        if not layout.is_ours and (NAMES_A_REPLICATE.fullmatch(key) or TIME.fullmatch(key)):
            continue
        if is_name(name) and name_key(name) not in map(name_key, known) and _numeric(cells, place):
            layout.outcomes[name] = place
            taken += cells.header.take(name, [place])
    return taken


def read_outcomes(
    cells: Cells, layout: Layout, rows: np.ndarray, valued: np.ndarray
) -> dict[str, np.ndarray]:
    """For all of the table's rows. Those of ``rows`` that aren't ``valued`` must have none."""
    needed, columns = layout.form.needed, {}
    units = {outcome.name: outcome.unit for outcome in cells.spec.outcomes}
    for name, place in layout.outcomes.items():
        given = rows[~np.fromiter(map(is_missing, cells.cells(place, rows)), bool, len(rows))]
        wanted = valued if name in needed else np.intersect1d(given, valued)
        columns[name] = np.full(len(cells.table.rows), np.nan)
        columns[name][wanted] = cells.numbers(place, wanted, units.get(name))
        if name in needed:
            lack = Fault(layout.values[0], f"the row has {name!r}, so it needs a number here too")
            cells.blame(np.setdiff1d(given, valued), lack)
    return columns


def actions_by_levers(cells: Cells, layout: Layout, rows: np.ndarray) -> np.ndarray:
    """[rows] the index of the mix that each names, or −1."""
    mixes = {a: own.levers for a, own in enumerate(cells.spec.actions) if own.levers}
    fits = np.ones((len(rows), len(mixes)), dtype=bool)
    for name, place in layout.levers.items():
        levels = list(dict.fromkeys(mix[name] for mix in mixes.values()))
        chosen = cells.choices(place, rows, levels, f"level of {name!r}")
        fits &= chosen[:, None] == [levels.index(mix[name]) for mix in mixes.values()]
    problem = "these levers make no action of this job"
    cells.blame(rows[~fits.any(axis=1)], Fault(layout.columns["action"], problem, problem))
    return np.where(fits.any(axis=1), np.array(list(mixes))[fits.argmax(axis=1)], -1)


def _numeric(cells: Cells, place: int) -> bool:
    with suppress(InputError):
        filled = {cell for cell in as_bits(cells.table.columns[place]) if not is_missing(cell)}
        return {cells.notation.number(cell)[1] for cell in filled} == {""}  # None has a unit.
    return False
