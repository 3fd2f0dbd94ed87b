"""The maps of all the stages of a multi-stage policy, as one table."""

from collections.abc import Iterator, Mapping
from typing import Any

TableRows = tuple[list[str], Iterator[list[Any]]]


def stacked(tables: Mapping[int, TableRows]) -> TableRows:
    """The stages' tables one below the other, with the stage as the first column."""
    header = max((header for header, _ in tables.values()), key=len)
    name = "stage"
    while name in map(str.casefold, header):
        name += "_"
    # Only stages with failed trials have the last columns, which are chances of failure.
    rows = (
        [number, *row, *[0.0] * (len(header) - len(row))]
        for number, (_, own) in tables.items()
        for row in own
    )
    return [name, *header], rows
