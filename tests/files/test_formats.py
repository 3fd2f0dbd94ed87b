"""Archives, Parquet, and the files that are no table."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import pandas as pd
import pyarrow
import pyarrow.parquet
import pytest

from rankmap.files import formats
from rankmap.ranking.errors import InputError
from tests.support.tables import read, workbook

TEXT = b"load,action,cost\n0.5,keep,1\n"
SHEET = workbook(["load", "action", "cost"], [0.5, "keep", 1])
FRAME = pd.read_csv(io.BytesIO(TEXT))
RUNS = [(0.5, "keep", [1])]


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped({"runs/": "", "__MACOSX/runs/._a": "x", "runs/a": data}),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_an_archive_reads_as_what_it_holds_unless_it_is_cut_or_too_large(packer, monkeypatch):
    pack = PACKERS[packer]
    for data in (TEXT, SHEET, FRAME.to_parquet()):
        assert read(pack(data)) == RUNS
    with pytest.raises(InputError, match="can't be read as"):
        read(pack(TEXT)[:-12])
    monkeypatch.setattr(formats, "MAX_UNPACKED", 2**20)
    with pytest.raises(InputError, match="the limit is 1 MiB"):
        read(pack(TEXT + b"\n" * 2**20))


def test_one_of_an_archives_files_can_be_chosen():
    data = zipped({"notes.txt": "May", "runs.csv": TEXT, "runs.xlsx": SHEET})
    with pytest.raises(InputError, match=r"--sheet NAME.*runs\.csv"):
        read(data)
    assert read(data, sheet="runs.csv") == read(data, sheet="runs.xlsx") == RUNS


@pytest.mark.parametrize("column", [["x" * 2**20] * 100, [0.0] * 300_000], ids=len)
def test_parquet_is_measured_before_it_is_unpacked(column, monkeypatch):
    pyarrow.parquet.write_table(pyarrow.table({"a": column}), file := io.BytesIO())
    monkeypatch.setattr(formats, "MAX_UNPACKED", 2**20 if len(column) > 100 else 2**26)
    with pytest.raises(InputError, match="the limit is"):
        read(file.getvalue())


def test_parquet_with_categories_is_read_and_without_pyarrow_is_named(monkeypatch):
    data = FRAME.astype("category").to_parquet()
    assert read(data) == RUNS
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="needs pyarrow"):
        read(data)


@pytest.mark.parametrize(
    ("data", "remedy"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1\0\3\5\0\0\0\0\5UTF-8"), "write.csv"),
        (FRAME.to_json(), "JSON"),
        (FRAME.to_json(orient="records", indent=2), "JSON"),
        (FRAME.to_json(orient="records", lines=True), "JSON"),
        ('"BehaviorSpace results"\n"[run number]","1","2"\n"load","0.5","0.6"', "table output"),
        (zipped({"mimetype": "application/vnd.oasis", "content.xml": ""}), "OpenDocument"),
    ],
    ids=range(6),
)
def test_another_format_is_named(data, remedy):
    with pytest.raises(InputError, match=remedy):
        read(data)
