"""Runs that pandas has reshaped and saved come back as the same runs, or are refused."""

import io
import itertools

import numpy as np
import pandas as pd
import pyarrow
import pytest

from rankmap.files.frames import table_bytes
from rankmap.ranking.errors import InputError
from tests.support.tables import JOB, followed, table

SITE = ["load", "soil", "action"]
SOIL = {"name": "soil", "type": "categorical", "values": ["clay", "sand"]}
TWO_INPUTS = {"inputs": [*JOB["inputs"], SOIL]}
SUMMARY = ["mean", "std", "count"]


def runs(rng):
    """Each has a cost, and a wait that must never be taken for it."""
    loads = np.round(rng.choice(99, rng.integers(1, 4), replace=False) / 100, 2)
    levels = (loads, SOIL["values"], JOB["actions"], range(rng.integers(2, 5)))
    frame = pd.DataFrame(itertools.product(*levels), columns=[*SITE, "rep"])
    frame["cost"], frame["wait"] = rng.normal([[10], [500]], size=(2, len(frame)))
    return frame.sample(frac=1, random_state=rng)[rng.permutation(frame.columns)]


def pivot(columns, values):
    index = [name for name in (*SITE, "rep") if name not in columns]
    return lambda frame: frame.pivot(index=index, columns=columns, values=values)


def grouped(how):
    return lambda frame: frame.groupby(SITE).agg(how)


def flat(reshape, join):
    return lambda frame: (made := reshape(frame)).set_axis(made.columns.map(join), axis=1)


def melted(*outcomes):
    return lambda frame: frame.melt([*SITE, "rep"], outcomes)


BOTH = grouped({"wait": SUMMARY, "cost": SUMMARY})
READ = {
    "as it is": lambda frame: frame,
    "indexed": lambda frame: frame.set_index([*SITE, "rep"]).sort_index(),
    "indexed by a number first": lambda frame: frame.set_index(["rep", *SITE]).sort_index(),
    "indexed and kept": lambda frame: frame.set_index(SITE, drop=False).rename_axis([None] * 3),
    "a series": lambda frame: frame.set_index(SITE)["cost"].sort_index(),
    "summaries": grouped({"cost": SUMMARY}),
    "summaries of one": lambda frame: frame.groupby(SITE)["cost"].agg(["count", "sem", "mean"]),
    "summaries of both": BOTH,
    "described": lambda frame: frame.groupby(SITE)[["wait", "cost"]].describe(),
    "cost_mean": flat(BOTH, "_".join),
    "mean.cost": flat(BOTH, lambda parts: "{1}.{0}".format(*parts)),
    "mean(cost)": flat(BOTH, lambda parts: "{1}({0})".format(*parts)),
    "cost (mean)": flat(BOTH, lambda parts: "{} ({})".format(*parts)),
    "by action": pivot(["action"], "cost"),
    "by action, named": pivot(["action"], ["cost"]),
    "by action, both": pivot(["action"], ["wait", "cost"]),
    "cost_keep": flat(pivot(["action"], ["wait", "cost"]), "_".join),
    "by replicate": pivot(["rep"], ["wait", "cost"]),
    "by action and replicate": pivot(["action", "rep"], "cost"),
    "by action and replicate, both": pivot(["action", "rep"], ["wait", "cost"]),
    "melted": melted("cost"),
}
ADVISED = {"melted, both": melted("wait", "cost")}
REFUSED = {
    "a median": grouped({"cost": "median", "wait": SUMMARY}),
    "only a median": grouped({"cost": ["median"]}),
    "another's spread": grouped({"cost": ["mean"], "wait": ["std", "count"]}),
    "mean(wait)": flat(grouped({"wait": SUMMARY}), lambda parts: "{1}({0})".format(*parts)),
    "waits by action": pivot(["action"], ["wait"]),
    "waits by replicate": pivot(["rep"], ["wait"]),
    "waits by action and replicate": pivot(["action", "rep"], ["wait"]),
    "waits melted": melted("wait"),
    "a series of waits": lambda frame: frame.set_index(SITE)["wait"],
    "by an input": pivot(["soil"], ["cost"]),
    "by time": lambda frame: pivot(["rep"], ["cost"])(frame).rename_axis(columns=[None, "time"]),
    "stacked": lambda frame: frame.set_index(SITE)[["cost", "wait"]].stack().rename("value"),
    "summaries by action": lambda frame: frame.pivot_table("cost", SITE[:2], "action", SUMMARY),
    "means by action": lambda frame: frame.pivot_table(["cost"], SITE[:2], "action", ["mean"]),
}


def saved(frame, form):
    file, plain = io.BytesIO(), pd.DataFrame(frame)
    match form:
        case "frame":
            return table_bytes(frame)
        case "csv":
            frame.to_csv(file)
        case "european csv":
            frame.to_csv(file, sep=";", decimal=",")
        case "xlsx":
            frame.to_excel(file)
        case "xlsx saved as csv":
            sheet = pd.read_excel(io.BytesIO(saved(frame, "xlsx")), header=None, dtype=object)
            sheet.to_csv(file, index=False, header=False)
        case "parquet":
            plain.to_parquet(file)
        case "arrow":
            return table_bytes(pyarrow.Table.from_pandas(plain))
    return file.getvalue()


def require_the_same(entries, frame):
    found = {}
    for entry in entries:
        found[*entry.x.values(), entry.action] = entry.result
    expected = frame.groupby(SITE)["cost"].agg(["count", "mean", "var"])
    assert sorted(found) == list(expected.index)
    rows = [(found[site].count, found[site].mean, found[site].variance) for site in expected.index]
    np.testing.assert_allclose(rows, expected, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:The DataFrame has column names of mixed type")
@pytest.mark.parametrize("form", ["frame", "csv", "european csv", "xlsx", "parquet", "arrow"])
@pytest.mark.parametrize("shape", READ | ADVISED | REFUSED)
def test_reshaped_runs_are_the_same_or_refused(shape, form):
    for seed in range(3):
        frame = runs(np.random.default_rng([seed, len(shape)]))
        reshaped = (READ | ADVISED | REFUSED)[shape](frame)
        if seed == 2 and reshaped.index.names[0]:
            reshaped = reshaped.reset_index()
        data, options = saved(reshaped, form), {}
        if shape not in READ:
            with pytest.raises(InputError, match=r"no column|outcome is|'median'") as refusal:
                table(data, TWO_INPUTS)
            options = followed(refusal.value)
        if shape not in REFUSED:
            read = table(data, TWO_INPUTS, **options)
            require_the_same(read.split({})[1], frame)
            assert read.receipt.warnings == []


@pytest.mark.parametrize("shape", READ | REFUSED)
def test_a_sheet_that_has_lost_its_merges_is_never_read_as_other_runs(shape):
    frame = runs(np.random.default_rng(len(shape)))
    for reshaped in (
        made := (READ | REFUSED)[shape](frame),
        made.reset_index(allow_duplicates=True),
    ):
        try:
            _, entries = table(saved(reshaped, "xlsx saved as csv"), TWO_INPUTS).split({})
        except InputError as refusal:
            assert shape in REFUSED or "stands for the one above" in str(refusal)
        else:
            assert shape in READ
            require_the_same(entries, frame)
