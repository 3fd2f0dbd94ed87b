"""A table that is given from Python: a path, or a data frame."""

import csv
import io
from contextlib import AbstractContextManager, nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

from rankmap.files.formats import arrow_csv
from rankmap.files.text import errors_in, read_bytes
from rankmap.ranking.errors import InputError


def errors_in_table(table: Any) -> AbstractContextManager[None]:
    return errors_in(table) if isinstance(table, str | PathLike) else nullcontext()


def table_bytes(table: Any) -> bytes:
    """A file's content. A frame becomes CSV, so that it is read by the very same rules."""
    if isinstance(table, str | PathLike):
        return read_bytes(Path(table).expanduser())
    if hasattr(table, "reset_index"):
        return _pandas_csv(table.to_frame() if table.ndim == 1 else table)
    if hasattr(table, "column_names"):
        return arrow_csv(table)
    if not hasattr(table, "columns"):
        raise InputError(
            "expected a table (a path or a data frame), or else a state, an action and its "
            f"values; received {table!r:.60}"
        )
    writer = csv.writer(buffer := io.StringIO(), lineterminator="\n")
    writer.writerow(table.columns)
    columns = ([cell if cell == cell else None for cell in table[name]] for name in table.columns)
    writer.writerows(zip(*columns, strict=True))
    return buffer.getvalue().encode()


def _pandas_csv(frame: Any) -> bytes:
    """With the levels of its index, but for a bare numbering and those that are columns too."""
    names, titles = frame.index.names, frame.columns.get_level_values(0)
    spare = [j for j, name in enumerate(names) if name in titles or names == [None]]
    indexed = len(spare) < len(names)
    frame = frame.droplevel(spare) if indexed else frame.reset_index(drop=True)
    named = frame.columns.nlevels > 1 and any(frame.columns.names)  # They stand above the index.
    return frame.to_csv(index=indexed or named, lineterminator="\n").encode()
