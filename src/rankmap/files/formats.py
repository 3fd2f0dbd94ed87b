"""What a file is, by its first bytes. Archives are opened, and Parquet becomes CSV."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rankmap.files.headings import TIME
from rankmap.ranking.errors import InputError, suggestion

MAX_UNPACKED = 64 * 2**20
ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh[1-9]1AY": bz2, b"\xfd7zXZ": lzma}
_NUMBERED = re.compile(r"(?<=, )'?(\d[\d.]*)'?")
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old .xls file, or a locked one; save it as xlsx or CSV",
    b"PK.{28}mimetype": "an OpenDocument file; save it as xlsx or CSV",
    b"(RD.[23]\n)?X\n\0\0": "one of R's own files; save the table with write.csv",
    b"ARROW1": "a Feather file; save the table as Parquet or CSV",
    b"\x89HDF": "an HDF5 file; save the table as Parquet or CSV",
    b".{257}ustar[\0 ]": "a tar archive; unpack it",
    rb'.*\[run number\]"?[,;\t]"?1\b': "BehaviorSpace's spreadsheet output; use its table output",
}


def opened(data: bytes, name: str | None) -> tuple[bytes, str | None]:
    """The text or the workbook that a file is or holds, and ``name`` unless it named that."""
    with damage_as("an archive"):
        for mark, stream in _STREAMS.items():
            if re.match(mark, data):
                data = stream.open(io.BytesIO(data)).read(MAX_UNPACKED + 1)
                check_unpacked(len(data))
    if data.startswith(ZIP):
        data, name = _unzipped(data, name)
    for mark, what in _UNREAD.items():
        if re.match(mark, data[:2000], re.DOTALL):
            raise InputError(f"this is {what}")
    return (_from_parquet(data) if data.startswith(b"PAR1\x15") else data), name


def check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED:
        raise InputError(
            f"the file unpacks to too much: the limit is {MAX_UNPACKED // 2**20} MiB; save "
            "the table as plain CSV, or split it"
        )


@contextmanager
def damage_as(kind: str) -> Iterator[None]:
    """A damaged file can fail anywhere in the library that reads it."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"the file can't be read as {kind} ({error!s:.100}); save it again, or as CSV"
        ) from None


def arrow_csv(table: Any) -> bytes:
    """Numbered columns get the name of their level, if that is a time, as in a header of rows."""
    import pyarrow.csv

    levels = (table.schema.pandas_metadata or {}).get("column_indexes", [])
    for name in filter(TIME.fullmatch, (str(level["name"]) for level in levels)):
        titles = [_NUMBERED.sub(rf"'{name} \1'", title) for title in table.column_names]
        table = table.rename_columns(titles)
    pyarrow.csv.write_csv(table, buffer := io.BytesIO())
    return buffer.getvalue()


@damage_as("an xlsx workbook or a zip archive")
def _unzipped(data: bytes, name: str | None) -> tuple[bytes, str | None]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    files = [n for n in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX/|$)", n)]
    if {"[Content_Types].xml", "mimetype"}.intersection(files):  # An office's own file.
        return data, name
    if len(files) != 1 and name not in files:
        raise InputError(
            f"the archive holds {len(files):,} files; choose one with the option sheet, as in "
            f"--sheet NAME; {suggestion(name or '', files[:100])}"
        )
    member = archive.getinfo(name if name in files else files[0])
    check_unpacked(member.file_size)
    return archive.open(member).read(MAX_UNPACKED), None if name in files else name


@damage_as("Parquet")
def _from_parquet(data: bytes) -> bytes:
    try:
        from pyarrow import compute, parquet, types
    except ImportError:
        raise InputError("Parquet needs pyarrow; install it, or save the table as CSV") from None
    about = parquet.read_metadata(io.BytesIO(data))
    groups = [about.row_group(g) for g in range(about.num_row_groups)]
    chunks = [group.column(j) for group in groups for j in range(about.num_columns)]
    check_unpacked(sum(max(c.total_uncompressed_size, 4 * c.num_values) for c in chunks))
    # A text is stored once however many rows hold it, so it is measured before it is repeated.
    table = parquet.ParquetFile(io.BytesIO(data), read_dictionary=about.schema.names).read()
    texts = [part for c in table.columns if types.is_dictionary(c.type) for part in c.chunks]
    lengths = (compute.binary_length(part.dictionary).take(part.indices) for part in texts)
    check_unpacked(sum(compute.sum(part).as_py() or 0 for part in lengths))
    return arrow_csv(table)
