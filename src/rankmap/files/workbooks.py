"""The cells of an xlsx workbook's sheets."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from rankmap.files.formats import check_unpacked, damage_as
from rankmap.files.grids import (
    HEADER_ROWS,
    MAX_COLUMNS,
    MAX_ROWS,
    Grid,
    HeaderScore,
    Merge,
    check_row_limit,
)
from rankmap.files.headings import LEVELS, heading_of
from rankmap.files.numbers import Percentage
from rankmap.ranking.errors import InputError, suggestion

_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_PERCENT_FORMAT = re.compile(r'(?:[^"\\%]|"[^"]*"|\\.)*%')
"""A % that scales the number, which one in quotes doesn't."""
_MERGE = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(
    rb'<(?:\w+:)?c r="(\w+)"([^<>]*)>\s*+<(?:\w+:)?f\b[^<]*+(?:</[\w:]*f>\s*+)?'
    rb"(?:<(?:\w+:)?v>([^<]*))?"
)
"""Its cell, that cell's attributes, and its saved value."""


@damage_as("an xlsx workbook")
def from_workbook(data: bytes, score: HeaderScore, needed: int, name: str | None) -> Grid:
    """The sheet called ``name``, or else the one whose header scores ``needed`` or more."""
    # zipfile stops at each member's declared size, so the declared sizes are a true bound.
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_unpacked(sum(member.file_size for member in archive.infolist()))
    with warnings.catch_warnings(action="ignore"):  # About styles and other decoration.
        sheets, merits = _sheets(data, archive, name), {}
        for title, sheet in sheets.items():
            titles = heading_of(_grid(sheet, score, HEADER_ROWS + 5), score).titles
            merits[title] = score([*titles, *LEVELS.join(titles).split(LEVELS)])
        if len(tables := [title for title in sheets if merits[title] >= needed]) > 1:
            raise InputError(
                f"the sheets {tables} all hold such a table; choose one with the option sheet"
            )
        sheet = sheets[max(merits, key=merits.__getitem__)]
        return _with_marks(_grid(sheet, score, None), archive, sheet._worksheet_path)


def _sheets(data: bytes, archive: zipfile.ZipFile, name: str | None) -> dict[str, Any]:
    import openpyxl  # Slow to import, and most tables are text.

    if _STRICT.search(archive.read("_rels/.rels")):
        data = _transitional(archive)
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    if not (sheets := {sheet.title: sheet for sheet in book.worksheets}):
        raise ValueError("it has no sheet of cells")
    if name is None:
        return sheets
    for title, sheet in sheets.items():
        if title.strip().casefold() == name.strip().casefold():
            return {title: sheet}
    raise InputError(f"the workbook has no sheet {name!r:.60}; {suggestion(name, sheets)}")


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """A Strict Open XML workbook, whose cells differ from the usual kind's in namespaces alone."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            usual = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
            copy.writestr(name, usual)
    return buffer.getvalue()


def _grid(sheet: Any, score: HeaderScore, last: int | None) -> Grid:
    sheet.reset_dimensions()  # Some programs declare a wrong size.
    found, size = {}, 0
    for number, cells in enumerate(sheet.iter_rows(max_row=last), start=1):
        check_row_limit(number)
        if (size := size + len(cells)) > 20 * MAX_ROWS:
            raise InputError("the sheet has too many cells; remove the columns that aren't needed")
        if values := _values(cells):
            found[number] = values
    numbers, rows = list(found) or [1], list(found.values()) or [[]]
    header = max(range(len(rows))[:HEADER_ROWS], key=lambda i: score(rows[i][:MAX_COLUMNS]))
    rows[header] += [""] * (max(map(len, rows)) - len(rows[header]))
    return Grid(numbers, rows, header)


def _values(cells: Iterable[Any]) -> list[Any]:
    values = []
    for cell in cells:
        value = cell.value
        if type(value) in (int, float) and cell.has_style:
            value = Percentage(value) if _PERCENT_FORMAT.match(cell.number_format) else value
        values.append("" if value is None else value)
    while values and values[-1] == "":  # Cells that have a format and nothing in them.
        values.pop()
    return values


def _with_marks(grid: Grid, archive: zipfile.ZipFile, path: str) -> Grid:
    """With the merged cells and the unsaved formulas, which openpyxl's quick reader omits."""
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    xml = archive.read(path)
    ranges = (range_boundaries(found.decode()) for found in _MERGE.findall(xml))
    merges = [Merge(top, bottom, left - 1, right - 1) for left, top, right, bottom in ranges]
    formulas = _FORMULA.findall(xml) if re.search(rb"[<:]f[ >]", xml) else []
    # XlsxWriter saves a 0 for each formula, and asks for them to be worked out on opening.
    zeros = {value for *_, value in formulas} == {b"0"} and any(
        b"fullCalcOnLoad" in archive.read(name)
        for name in archive.namelist()
        if name.endswith("workbook.xml")
    )
    cells = (c for c, kind, value in formulas if zeros or not (value or b't="str"' in kind))
    places = (coordinate_to_tuple(cell.decode()) for cell in cells)
    return replace(grid, merges=merges, unsaved=[(row, column - 1) for row, column in places])
