"""States to classify, from a table with a column for each input, and their answers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rankmap.files.answers import BY_ACTION, answer_header, answer_rows, fields_of
from rankmap.files.cells import Cells
from rankmap.files.reading import Reading
from rankmap.files.receipts import ImportReceipt
from rankmap.files.tables import write_csv
from rankmap.files.text import name_key
from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.spec import Spec

if TYPE_CHECKING:
    from rankmap.ranking.answer.estimate import Answer, Estimate

_SIGNED = re.compile(r"[+-][\d.,]+(?:[eE][+-]?\d+)?%?")

Others = Sequence[tuple[str, Sequence[Any]]]
"""Columns that aren't inputs: each one's title, and its cells."""


@dataclass(frozen=True)
class StateTable:
    x: np.ndarray
    """[n, d] in the file's order, with a category as its index."""
    others: Others = ()
    receipt: ImportReceipt = field(default_factory=ImportReceipt)


@dataclass(frozen=True)
class _Verbatim:
    """A number with a sign, which keeps its spelling and needs no guard against formulas."""

    text: str

    def __str__(self) -> str:
        return self.text


def read_states(data: bytes, spec: Spec, reading: Reading) -> StateTable:
    cells = Cells(data, spec, reading)
    if unknown := cells.mapped.keys() - set(map(name_key, cells.space.names)):
        name = min(unknown)
        raise InputError(f"column: {name!r:.60} is no input; {suggestion(name, cells.space.names)}")
    rows = cells.begin()
    x = cells.states(rows, exact=False)
    kept, table = cells.settle(rows), cells.table
    others = [
        (table.name(place), cells.cells(place, rows[kept]))
        for place in cells.header.free
        if table.titles[place] or any(table.columns[place])
    ]
    cells.receipt.columns, cells.receipt.ignored_columns = {}, []  # The answer shows them all.
    return StateTable(x[kept], others, cells.receipt)


def write_answers(policy: "Estimate", x: np.ndarray, others: Others = ()) -> Iterator[str]:
    header = answer_header(policy.spec, fields := fields_of(policy))
    guarded = (list(map(_for_csv, cells)) for _, cells in others)
    rows = answer_rows(policy.space, x, policy.answer(x), fields, *guarded)
    return write_csv(header + _distinct(others, header), rows)


def answer_records(
    actions: list[str], answer: "Answer", others: Others = ()
) -> list[dict[str, Any]]:
    """The same as JSON, without the states."""
    by_action = {name: getattr(answer, name).tolist() for name in BY_ACTION}
    records: list[dict[str, Any]] = [
        {"action": str(action), "expected_loss": float(loss)}
        | {name: dict(zip(actions, rows[i], strict=True)) for name, rows in by_action.items()}
        for i, (action, loss) in enumerate(zip(answer.action, answer.expected_loss, strict=True))
    ]
    titles = _distinct(others, [])
    for record, *cells in zip(records, *(cells for _, cells in others), strict=True):
        if others:
            record["columns"] = dict(zip(titles, map(str, cells), strict=True))
    return records


def _distinct(others: Others, header: list[str]) -> list[str]:
    """The other columns' titles. One that is taken gets a trailing _."""
    taken, titles = set(map(name_key, header)), []
    for title, _ in others:
        while name_key(title) in taken:
            title += "_"
        taken.add(name_key(title))
        titles.append(title)
    return titles


def _for_csv(cell: Any) -> Any:
    return _Verbatim(cell) if isinstance(cell, str) and _SIGNED.fullmatch(cell) else cell
