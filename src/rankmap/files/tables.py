"""Tables: the columns of a file in any format, and CSV that is safe to open."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, islice
from operator import itemgetter, not_
from typing import Any

import numpy as np
from pydantic_core import to_json

from rankmap.files import formats, grids, workbooks
from rankmap.files.headings import heading_of
from rankmap.files.reading import Reading
from rankmap.files.text import decode, name_key
from rankmap.ranking.errors import InputError

_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s'\"]*[=+\-@＝＋－＠])|^(?=[\t\r])")
"""Where a formula could start: also after what other locales take for the end of a cell."""
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_JSON = re.compile(r'\s*+(\{\s*+"|\[\s*+[\[{])')
_ROWS_A_CHUNK = 2000


def inert(text: str) -> str:
    """Text that no spreadsheet takes for a formula."""
    return _FORMULA.sub(lambda match: match[0] + "'", text)


def write_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    """CSV in chunks. Numbers keep all their digits, and text can't become a formula."""
    remaining, start = iter(rows), _lines([header])
    while chunk := list(islice(remaining, _ROWS_A_CHUNK)):
        yield start + _lines(chunk)
        start = ""
    if start:
        yield start


def _lines(rows: Sequence[Sequence[Any]]) -> str:
    columns = [_written(column) for column in zip(*rows, strict=True)]
    return "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"


def _written(column: Sequence[Any]) -> Iterable[str]:
    kinds = set(map(type, column))
    if kinds == {float}:
        return _floats(column)
    if kinds == {str}:
        return map({text: _cell(text) for text in set(column)}.__getitem__, column)
    return map(_cell, column)


def _floats(column: Sequence[float]) -> list[str]:
    """What ``repr`` gives. Pydantic is several times quicker, but spells some sizes otherwise."""
    texts, size = to_json(column)[1:-1].decode().split(","), np.abs(column)
    for place in np.flatnonzero(~((size < 1e-10) | ((size >= 1e-4) & (size < 1e15)))).tolist():
        texts[place] = repr(column[place])
    return texts


def _cell(cell: Any) -> str:
    text = "" if cell is None else inert(cell) if isinstance(cell, str) else str(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


@dataclass(frozen=True)
class Table:
    """The rows below a header, by column."""

    titles: list[str]
    """As written."""
    captions: list[str]
    header_row: int
    delimiter: str | None
    rows: Sequence[int]
    """Each row's number in the file."""
    columns: list[list[Any]]
    overflow: dict[int, list[Any]]
    """By a row's index, the cells that it has beyond the header's."""
    copies: dict[int, list[int]]
    """By column, the indices of the rows whose cell is merged with the one above."""
    unsaved: dict[int, int]
    """By column, the number of the first row whose formula has no value."""
    above: int
    """How many rows stand above the header."""
    comments: list[grids.Row]

    def name(self, column: int) -> str:
        return self.titles[column] or f"column {column + 1}"

    def place(self, index: int, column: int) -> str:
        title = self.titles[column] if column < len(self.titles) else ""
        return f"row {self.rows[index]}, column " + (f"{title!r:.60}" if title else f"{column + 1}")

    def missing(self, what: str, advice: str = "") -> InputError:
        titles = ", ".join(f"{title!r:.40}" for title in self.titles[:30]) or "nothing"
        return InputError(
            f"row {self.header_row}: the header has no column {what}; it has {titles}{advice}"
        )


def read_table(
    data: bytes, score: grids.HeaderScore, needed: int, names: Collection[str], reading: Reading
) -> Table:
    """The table whose header has the best ``score``, which for a whole one is ``needed``.

    ``names`` are the texts that the file is expected to hold.
    """
    grid = _grid(data, score, needed, names, reading)
    heading = heading_of(grid, score)
    first, titles = grid.numbers[grid.header], heading.titles
    if not any(titles):
        raise InputError("the file is empty; expected a header and rows below it")
    if any(titles[grids.MAX_COLUMNS :]):
        raise InputError(
            f"row {first}: the header has {len(titles):,} columns, and the limit is "
            f"{grids.MAX_COLUMNS:,}; remove those that aren't needed"
        )
    titles = titles[: grids.MAX_COLUMNS]
    width, overflow, comments = len(titles), {}, []
    numbers, rows = grid.numbers[heading.rows.stop :], grid.rows[heading.rows.stop :]
    if len(rows) * width > grids.MAX_CELLS:
        raise InputError("the table has too many cells; remove the columns that aren't needed")
    if "#" in "".join(map(str, map(itemgetter(0), rows))):
        listed = list(zip(numbers, rows, strict=True))
        marks = _comments(rows, width, set(map(name_key, names)))
        comments = list(compress(listed, marks))
        numbers, rows = grids.unzipped(compress(listed, map(not_, marks)))
    for index, cells in enumerate(rows) if set(map(len, rows)) != {width} else ():
        if len(cells) > width:
            overflow[index] = cells[width:]
        rows[index] = cells[:width] + [""] * (width - len(cells))
    strip: Any = str.strip if grid.delimiter else _stripped
    columns = [list(map(strip, map(itemgetter(j), rows))) for j in range(width)]
    return Table(
        titles=titles,
        captions=heading.captions,
        header_row=first,
        delimiter=grid.delimiter,
        rows=numbers,
        columns=columns,
        overflow=overflow,
        copies=_fill_down(columns, numbers, grid.merges),
        unsaved={column: row for row, column in reversed(grid.unsaved) if row > first},
        above=heading.rows.start,
        comments=comments,
    )


def _grid(
    data: bytes, score: grids.HeaderScore, needed: int, names: Collection[str], reading: Reading
) -> grids.Grid:
    (held, sheet), text = formats.opened(data, reading.sheet), ""
    if held.startswith(formats.ZIP):
        grid = workbooks.from_workbook(held, score, needed, sheet)
    else:
        grid = grids.from_text(text := decode(held, reading.encoding, names), score)
    if score(grid.rows[grid.header]) < needed and _JSON.match(text):
        raise InputError("this is JSON, and no table; save it as CSV")
    if not score(grid.rows[grid.header]) and set(map(len, grid.rows)) == {1}:
        # A spreadsheet that expected another delimiter has put each line into one cell.
        lines = {number: str(cell) for number, (cell,) in zip(grid.numbers, grid.rows, strict=True)}
        again = grids.from_text("\n".join(lines.get(n + 1, "") for n in range(max(lines))), score)
        return again if score(again.rows[again.header]) else grid
    return grid


def _fill_down(
    columns: list[list[Any]], numbers: Sequence[int], merges: Iterable[grids.Merge]
) -> dict[int, list[int]]:
    """Give each row of a merged cell its content, and say which got it."""
    copies: dict[int, list[int]] = {}
    for merge in merges:
        top, end = bisect_left(numbers, merge.top), bisect_right(numbers, merge.bottom)
        if top == end or numbers[top] != merge.top or merge.left >= len(columns):
            continue
        column = columns[merge.left]
        for row in range(top + 1, end):
            if column[row] != "" or column[top] == "":
                break
            column[row] = column[top]
            copies.setdefault(merge.left, []).append(row)
    return copies


def _stripped(cell: Any) -> Any:
    return cell.strip() if isinstance(cell, str) else cell


def is_whole(cells: list[Any], width: int) -> bool:
    """Whether a row has cells enough to be one of the table's."""
    return 2 * sum(cell != "" for cell in cells) > max(width, 2) and any(
        character.isdigit() for cell in cells[1:] for character in str(cell)
    )


def _comments(rows: list[list[Any]], width: int, names: set[str]) -> list[bool]:
    """Which rows are comments. If all of the whole ones look so, they have ids such as "# 1"."""
    marks = [_is_comment(cells, names) for cells in rows]
    if any(is_whole(cells, width) for cells in compress(rows, map(not_, marks))):
        return marks
    return [mark and not is_whole(cells, width) for mark, cells in zip(marks, rows, strict=True)]


def _is_comment(cells: list[Any], names: set[str]) -> bool:
    first = str(cells[0]).strip()
    if not first.startswith("#") or name_key(first) in names:
        return False
    return first.startswith("# ") or (len(cells) == 1 and not first.isupper())
