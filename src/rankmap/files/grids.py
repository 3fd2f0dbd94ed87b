"""The grid of cells that every format becomes, and how delimited text does."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

from rankmap.ranking.errors import InputError

MAX_ROWS = 2**20
MAX_COLUMNS = 1000
MAX_CELLS = 50 * MAX_ROWS
HEADER_ROWS = 100
"""How far down the header may be."""
_END = "\x00"

Row = tuple[int, list[Any]]
HeaderScore = Callable[[Sequence[Any]], int]
"""How well a row names the expected columns."""


class Merge(NamedTuple):
    """Rows by their numbers, and columns from 0, all included."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass(frozen=True)
class Grid:
    numbers: Sequence[int]
    """Those of the rows that hold something, as a spreadsheet shows them."""
    rows: list[list[Any]]
    header: int
    """The index of the row that names the most columns."""
    delimiter: str | None = None
    merges: Sequence[Merge] = ()
    unsaved: Sequence[tuple[int, int]] = ()
    """The row's number and the column of each formula that has no value."""


def from_text(text: str, score: HeaderScore) -> Grid:
    """The line and the delimiter that name the most columns make the header."""
    lines = text.split("\n", 2 * HEADER_ROWS)[: 2 * HEADER_ROWS]
    top = [line[:50_000] + "\n" for line in lines]
    starts = [i for i, line in enumerate(top[:HEADER_ROWS]) if line.strip(" \t\n,;")] or [0]

    def cells(start: int, delimiter: str) -> list[str]:
        try:
            return next(_reader(top[start:], delimiter), [])[:MAX_COLUMNS]
        except csv.Error:
            return []

    def merit(choice: tuple[int, str]) -> tuple[int, bool, int]:
        header = cells(*choice)
        return score(header), choice[1] != " ", len(header) * (choice[0] == starts[0])

    # A header of one column suits them all, and then a tab leaves decimal commas whole.
    start, delimiter = max(((i, d) for i in starts for d in "\t,;| "), key=merit)
    below = text.split("\n", start)[-1]
    numbers, rows = _rows(below, delimiter, start + 1)
    header = rows.pop(0) if rows else []
    quoted = start + 1 < len(top) and top[start + 1].startswith('"')
    if _has_row_names(rows, len(header), delimiter != "," or quoted):
        header = ["", *header]
    above = {i + 1: next(_reader([top[i]], delimiter)) for i in starts if i < start}
    numbers = [*above, *(numbers or [1])]
    return Grid(numbers, [*above.values(), header, *rows], len(above), delimiter)


def _rows(text: str, delimiter: str, first: int) -> tuple[Sequence[int], list[list[str]]]:
    """R writes a quote within quotes with a backslash, which may also end a Windows path."""
    readings, refusals = [], []
    for form in (text, text.replace('\\"', '""')) if '\\"' in text else (text,):
        try:
            rows = _regular(form, delimiter, first) or unzipped(_records(form, delimiter, first))
            readings.append(rows)
        except InputError as error:
            refusals.append(error)
    if not readings:
        raise refusals[0]
    return min(readings, key=lambda read: (-len(read[1]), max(map(len, read[1]), default=0)))


def _has_row_names(rows: list[list[str]], width: int, plausible: bool) -> bool:
    """R's write.table gives every row a name of its own, and the names no title.

    Unquoted decimal commas make rows of that length too, but they end in digits.
    """
    return (
        all(len(cells) == width + 1 for cells in rows)
        and any(cells[-1].strip() and (plausible or not cells[-1].isdigit()) for cells in rows)
        and len({cells[0] for cells in rows}) == len(rows)
    )


def _reader(lines: Any, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def unzipped(rows: Iterable[Row]) -> tuple[Sequence[int], list[list[Any]]]:
    """The rows' numbers, and their cells."""
    listed = list(rows)
    return [number for number, _ in listed], [cells for _, cells in listed]


def _regular(text: str, delimiter: str, first: int) -> tuple[range, list[list[str]]] | None:
    """The usual file, in which each line is a whole row, needs no look at rows one by one."""
    lines = text.rstrip("\n").split("\n", MAX_ROWS)
    if len(lines) + first > MAX_ROWS:
        return None
    try:
        rows = list(_reader([*lines, _END], delimiter))
    except csv.Error:
        return None
    if rows.pop() != [_END] or len(rows) != len(lines) or not all(map(any, rows)):
        return None
    return None if any(map(str.isspace, lines)) else (range(first, first + len(rows)), rows)


def _records(text: str, delimiter: str, first: int) -> Iterator[Row]:
    """Rows that hold something. A stray quote must not swallow the rows after it unnoticed."""
    number, width = first - 1, 0
    try:
        for cells in _reader(chain(io.StringIO(text + "\n"), [_END]), delimiter):
            number += 1
            width = width or len(cells)
            joined = "".join(cells)
            if joined == _END:
                return
            check_row_limit(number)
            if "\n" in joined and (_END in joined or _holds_rows(cells, delimiter, width)):
                raise csv.Error("a quote opens here and is not closed")
            if joined.strip():
                yield number, cells
    except csv.Error as error:
        row = number + ("field limit" in str(error))
        raise InputError(f'row {row}: {error}; look for a stray " in that row') from None


def _holds_rows(cells: list[str], delimiter: str, width: int) -> bool:
    return width > 2 and any(
        line.count(delimiter) == width - 1 and any(map(str.isdigit, line))
        for cell in cells
        for line in cell.split("\n")[1:]
    )


def check_row_limit(number: int) -> None:
    if number > MAX_ROWS:
        raise InputError(f"the table has more than {MAX_ROWS:,} rows; split it into several files")
