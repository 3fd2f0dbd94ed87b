"""States to classify, from a table with a column for each input, and their answers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rankmap.files.answers import answer_header, answer_rows, fields_of, levers_of, or_none
from rankmap.files.cells import Cells
from rankmap.files.reading import Reading
from rankmap.files.receipts import ImportReceipt
from rankmap.files.tables import write_csv
from rankmap.files.text import name_key
from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.spec import Spec

if TYPE_CHECKING:
    from rankmap.ranking.answer.estimate import Estimate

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
    header = answer_header(policy, fields := fields_of(policy))
    guarded = (list(map(_for_csv, cells)) for _, cells in others)
    rows = answer_rows(policy, x, policy.answer(x), fields, *guarded)
    return write_csv(header + distinct_titles(others, header), rows)


def answer_records(policy: "Estimate", x: np.ndarray, others: Others = ()) -> list[dict[str, Any]]:
    """The same as JSON, without the states."""

    def by_action(table: np.ndarray) -> list[dict[str, Any]]:
        return [dict(zip(policy.actions, row, strict=True)) for row in or_none(table)]

    answer = policy.answer(x)
    columns = {"action": answer.action.tolist(), "expected_loss": answer.expected_loss.tolist()}
    columns |= {name: by_action(getattr(answer, name)) for name in fields_of(policy, every=True)}
    if policy.spec.lever_names:
        columns["levers"] = levers_of(policy, answer.action)
    if means := policy.outcome_means(x):
        each = zip(*map(by_action, means.values()), strict=True)
        columns["outcomes"] = [dict(zip(means, own, strict=True)) for own in each]
    records = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    titles = distinct_titles(others, [])
    for record, *cells in zip(records, *(cells for _, cells in others), strict=True):
        if others:
            record["columns"] = dict(zip(titles, map(str, cells), strict=True))
    return records


def distinct_titles(others: Others, header: list[str]) -> list[str]:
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
