"""Signs in a header that the columns which were found may not be the runs, or not all of them."""

import re
import shlex
from itertools import takewhile

from rankmap.files.cells import Cells, advice_to_map
from rankmap.files.layouts import STATISTICS, Layout, value_title, wanted
from rankmap.files.titles import exact_key, mentions
from rankmap.ranking.errors import InputError

_ANY_RESULT = re.compile(r"(?i)\b(result|output|outcome|value|run|replicate|action)s?\b")
_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")


def doubt_layout(cells: Cells, layout: Layout) -> None:
    """Refuse what is probably misread, and warn of what may be."""
    spec, results = cells.spec, layout.values or [layout.columns["mean"]]
    for place in results:
        cells.compare_units(place, value_title(spec), spec.outcome.unit if spec.outcome else None)
        if place not in layout.named:
            _refuse_untitled_runs(cells, place)
    doubts = [
        _other_subject(cells, [place for place in results if place not in layout.named]),
        _absent_action(cells, layout) if layout.actions and cells.ignored else None,
        _other_var(cells, layout) if "mean" in layout.columns else _more_than_runs(cells, layout),
    ]
    cells.receipt.warnings += filter(None, doubts)


def _refuse_untitled_runs(cells: Cells, place: int) -> None:
    table = cells.table

    def untitled_numbers(j: int) -> bool:
        texts = map(str, table.columns[j])
        return not table.titles[j] and j in cells.header.free and any(map(_NUMBER.fullmatch, texts))

    if more := list(takewhile(untitled_numbers, range(place + 1, len(table.titles)))):
        pairs = (f"{cells.header.taken[place]}={table.name(j)}" for j in (place, *more))
        first, *rest = (f"--column {shlex.quote(pair)}" for pair in pairs)
        raise InputError(
            f"row {table.header_row}: {table.name(more[0])}, beside {table.name(place)!r:.60}, has "
            f"numbers and no title. If they are runs too, say so with the option columns, as in "
            f"{first} {' '.join(rest)}; if not, {first}"
        )


def _other_subject(cells: Cells, results: list[int]) -> str | None:
    table, name = cells.table, cells.spec.outcome and cells.spec.outcome.name
    for place in results:
        title, caption = table.titles[place], table.captions[place]
        telling = caption and not _ANY_RESULT.search(caption)
        if name and telling and not mentions(f"{caption} {title}", name):
            return f"the column {title!r} stands under {caption!r:.60}, and was read as {name!r}"
    return None


def _absent_action(cells: Cells, layout: Layout) -> str | None:
    """An action without a column may be in one of those that were ignored."""
    for index, action in enumerate(cells.spec.actions):
        if action.constant is None and index not in layout.actions:
            lack = f"the table has no column for {action.name!r}, and some were ignored"
            return lack + advice_to_map(action.name)
    return None


def _other_var(cells: Cells, layout: Layout) -> str | None:
    """In finance, VaR is value at risk."""
    if (place := layout.columns.get("variance")) is None or place in layout.named:
        return None
    title, mean = cells.table.titles[place], cells.table.titles[layout.columns["mean"]]
    remedy = "if it is no variance, say so with --column variance="
    if "VaR" in title:
        raise InputError(
            f"the column {title!r} may be a value at risk; {remedy} (with no title), and if it "
            f"is one, with --column {shlex.quote(f'variance={title}')}"
        )
    if mentions(title, "var") and not mentions(mean, "mean"):
        return f"the column {title!r} was read as a variance, and {mean!r} as a mean; {remedy}"
    return None


def _more_than_runs(cells: Cells, layout: Layout) -> str | None:
    """Ignored columns may suggest that a row has more than the runs that were read."""
    header, titles = cells.header, cells.table.titles
    if len(layout.values) > 1 and not layout.actions:
        return None
    for name in STATISTICS[1:]:
        found = name not in cells.mapped and header.find(wanted(cells.spec, name), needed=False)
        if found:
            return (
                f"the column {titles[found[0]]!r} was ignored, and each value was read as one run; "
                "a summary needs a column 'action', a mean, a count and a variance, sd or se"
            )
    first = titles[layout.values[0]]
    again = re.compile(re.escape(exact_key(first)) + r"[ _-]?\d+")
    if more := [titles[j] for j in header.free if again.fullmatch(exact_key(titles[j]))]:
        pair = shlex.quote(f"{header.taken[layout.values[0]]}={first}*")
        return (
            f"the column {more[0]!r} was ignored; if it holds further runs, name all such columns "
            f"with the option columns, as in --column {pair}"
        )
    return None
