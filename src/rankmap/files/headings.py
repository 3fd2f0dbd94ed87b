"""Each column's whole title, where a header has several rows."""

import re
from collections import Counter
from dataclasses import dataclass

from rankmap.files.grids import Grid, HeaderScore

LEVELS = " / "
"""Between the parts of a title."""
STATISTIC = re.compile(r"(?i)mean|average|median|min|max|sum|count|sd|std|var|variance|sem?")
TIME = re.compile(r"(?i)(time[ _]?)?steps?|ticks?|t|times?|(day|week|month|year|period|cycle)s?")
_TUPLE = re.compile(r"\((('[^']*'|[\d.-]+), )+('[^']*'|[\d.-]+)\)")
_MOST_LEVELS = 4


@dataclass(frozen=True)
class Heading:
    titles: list[str]
    captions: list[str]
    """What stands above a title that is whole without it, such as "Results"."""
    rows: range
    """Those of the grid that it takes up."""


def heading_of(grid: Grid, score: HeaderScore) -> Heading:
    """A row next to the header belongs to it if it tells columns apart, or only heads results."""
    own = [_flattened(str(cell).strip()) for cell in grid.rows[grid.header]]
    labels = [j for j, title in enumerate(own) if title and score([title])]
    first, levels = grid.header, [own]

    def texts(index: int) -> list[str]:
        return [str(cell).strip() for cell in [*grid.rows[index], *[""] * len(own)][: len(own)]]

    while labels and 0 < first > grid.header - _MOST_LEVELS:
        row, adjacent = texts(first - 1), grid.numbers[first - 1] + 1 == grid.numbers[first]
        aside = not any(row[j] for j in (0, *labels))
        if not (adjacent and (aside or any(row[j] for j in _unclear(own)))):
            break
        first, levels = first - 1, [_with_its_name(row, max(labels)), *levels]
    above = len(levels) - 1
    inputs = [j for j in labels if j or score([own[j]]) > 1]  # Or a level that is called "action".
    for index in range(grid.header + 1, len(grid.rows))[: _MOST_LEVELS if inputs else 0]:
        row, (titles, _) = texts(index), _joined(levels, above, labels)
        telling = any(map(STATISTIC.fullmatch, row)) or score(titles + row) > score(titles)
        if any(row[j] for j in inputs) or not (telling or any(row[j] for j in _unclear(titles))):
            break
        levels.append(["", *_with_its_name(row, 0)[1:]])
        own[0] = "" if row[0] else own[0]  # pandas names the levels above its bare index.
    titles, captions = _joined(levels, above, labels)
    for merge in grid.merges:  # One title over several columns is that title repeated.
        if merge.top == grid.numbers[grid.header]:
            for k, j in enumerate(range(merge.left + 1, min(merge.right + 1, len(own))), 1):
                titles[j] = titles[j] or f"{titles[merge.left]}.{k}"
    return Heading(titles, captions, range(first, first + len(levels)))


def _flattened(title: str) -> str:
    """Parquet, and a flattened frame, write a title's levels as a tuple."""
    if not _TUPLE.fullmatch(title):
        return title
    return LEVELS.join(filter(None, (part.strip("'") for part in title[1:-1].split(", "))))


def _with_its_name(row: list[str], last: int) -> list[str]:
    """Numbered columns are replicates, unless their level is called a time."""
    name = next(filter(TIME.fullmatch, row[: last + 1]), None)
    return [f"{name} {cell}" if name and cell[:1].isdigit() else cell for cell in row]


def _unclear(titles: list[str]) -> list[int]:
    """The columns with no title of their own. The first may well lack one."""
    uses = Counter(titles)
    return [j for j, title in enumerate(titles) if (uses[title] > 1 if title else j > 0)]


def _joined(levels: list[list[str]], above: int, labels: list[int]) -> tuple[list[str], list[str]]:
    """Titles and captions. A part reaches right over the empty cells that have a part below."""
    titles, captions, left = [], [], list[str]()
    unclear = set(_unclear(levels[above]))
    for j, parts in enumerate(map(list, zip(*levels, strict=True))):
        start = next((i for i, part in enumerate(parts) if part), 0)
        parts[: min(start, len(left))] = left[:start]
        left = [] if j in labels or j == 0 else parts
        whole = j not in labels and (j in unclear or any(map(STATISTIC.fullmatch, parts[:above])))
        cut = 0 if whole else above
        captions.append(LEVELS.join(filter(None, parts[:cut])))
        titles.append(LEVELS.join(filter(None, parts[cut:])))
    return titles, captions
