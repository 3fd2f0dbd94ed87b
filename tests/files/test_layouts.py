"""Tables as people have them."""

import io
import zipfile

import openpyxl
import pandas as pd
import pytest

from rankmap.files.exports import write_trials
from rankmap.files.frames import table_bytes
from rankmap.files.reading import Reading
from rankmap.files.runs import read_runs
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.trial import Summary, Trial

RATE = {"name": "rate", "low": 0, "high": 30}
JOB = {"inputs": [RATE], "actions": ["small", "large"], "budget": {"runs": 0}}
COST = {"outcome": {"name": "cost", "unit": "EUR"}}
RUNS = [(5, "small", [1, 2, 3]), (5, "large", [4, 5, 6])]


def table(data, job=(), **options):
    data = data.encode() if isinstance(data, str) else data
    return read_runs(data, Spec.parse(JOB | dict(job)), Reading.of(options))


def read(*arguments, **options):
    _, entries = table(*arguments, **options).split({})
    return [(*entry.x.values(), entry.action, entry.values or entry.ending) for entry in entries]


def long(header, row="5,{action},{value}"):
    runs = [(action, value) for _, action, values in RUNS for value in values]
    return "\n".join([header, *(row.format(action=a, value=v, id=v) for a, v in runs)])


NETLOGO = """"BehaviorSpace results (NetLogo 6.4.0)"
"stock.nlogo"
"experiment"
"01/02/2026 10:00:00:000 +0100"
"min-pxcor","max-pxcor","min-pycor","max-pycor"
"-16","16","-16","16"
""" + long(
    '"[run number]","rate","policy","[step]","cost"',
    '"{id}","5","""{action}""","0","0"\n"{id}","5","""{action}""","100","{value}"',
)
FRAME = pd.read_csv(io.StringIO(long("rate,action,value")))

FORMS = {
    "units": (long("Rate (per day),action,value [EUR]"), {}, {}),
    "full-width": (long("ｒａｔｅ（per day）,action,value"), {}, {}),
    "units through R": (long("rate..per.day.,action,value..EUR."), {}, {}),
    "outcome": (long("rate,action,Cost (EUR),value", "5,{action},{value},0"), COST, {}),
    "mapped": (
        long("demand,policy,cost,rate", "5,{action},{value},9"),
        {},
        {"columns": {"rate": "demand", "action": "policy", "value": "cost"}},
    ),
    "a column an action": ("rate,large,small\n5,,1\n5,4,2\n5,5,3\n5,6,", {}, {}),
    "mapped actions": (
        "rate,a1,a2,a3,b1,b2,b3\n5,1,2,3,4,5,6",
        {},
        {"columns": {"small": "a*", "large": ["b1", "b2", "b3"]}},
    ),
    "actions and replicates": (
        "rate,small_1,small_2,small_3,large,large.1,large.2\n5,1,2,3,4,5,6",
        {},
        {},
    ),
    "replicates": ("rate,action,rep2,rep1,rep3\n5,small,2,1,3\n5,large,5,4,6", {}, {}),
    "copies": ("rate,action,value,value.1,value.2\n5,small,1,2,3\n5,large,4,5,6", {}, {}),
    "write.table": (long('"rate" "action" "value"', '"{id}" 5 "{action}" {value}'), {}, {}),
    "write.table, commas": (long('"rate","action","value"', '"{id}",5,"{action}",{value}'), {}, {}),
    "write.csv": (long('"","rate","action","value"', '"{id}",5,"{action}",{value}'), {}, {}),
    "an id a row": (long("id,rate,action,value", "{id},5,{action},{value}"), {}, {}),
    "netlogo": (NETLOGO, COST, {"columns": {"action": "policy"}, "where": {"[step]": 100.0}}),
    "frame": (table_bytes(FRAME.set_index("action")[["value", "rate"]]), {}, {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_layout_gives_the_same_runs_and_no_warning(form):
    data, job, options = FORMS[form]
    assert read(data, job, **options) == RUNS
    assert table(data, job, **options).receipt.warnings == []


@pytest.mark.parametrize(
    "data",
    [
        "rate,action,value,sd,n\n5,small,2,3,4",
        "rate,action,mean,se,n\n5,small,2,1.5,4",
        "rate,action,Mean,Std. Error,N\n5,small,2,1.5,4",
        table_bytes(
            pd.DataFrame({"rate": 5, "action": "small", "value": [0.5, 0.5, 0.5, 6.5]})
            .groupby(["rate", "action"])
            .agg(["mean", "std", "count"])
        ),
    ],
)
def test_a_summary_is_no_single_run(data):
    assert read(data) == [(5, "small", Summary(4, 2, 9))]


def test_columns_that_only_look_like_a_summary_can_be_disowned():
    data = "rate,action,value,sd,n\n5,small,2,3,4"
    assert read(data, columns={"sd": "", "n": ""}) == [(5, "small", [2])]


def test_the_receipt_says_what_was_read_and_what_was_not():
    data, job, options = FORMS["netlogo"]
    assert table(data, job, **options).receipt.remarks() == [
        "Read 6 row(s): rate; 'policy' as action; 'cost' as value",
        "Ignored columns: '[run number]'",
        "Left out 6 row(s) by the filter",
        "Left out 6 row(s) above the header",
    ]


@pytest.mark.parametrize(
    ("data", "job", "message"),
    [
        (NETLOGO.replace("policy", "action"), COST, r"'[step]' ('0', '100') were pooled"),
        (
            long("rate,action,what,value", "5,{action},cost,{value}\n5,{action},deaths,0"),
            {},
            "--where what=deaths",
        ),
        ("rate,action,variable,value\n5,small,a,1\n6,small,b,2", {}, "column 'variable'"),
        ("rate,action,value,sd\n5,small,2,3", {}, "'sd' was ignored"),
        ("rate,action,value,value_2\n5,small,2,3", {}, "'value_2' was ignored"),
        ("rate,small,lrage\n5,1,2", {}, "no column for 'large'"),
        ("rate,action,cost (USD)\n5,small,2", COST, "has 'cost' in EUR"),
    ],
    ids=["step", "crossed", "variable", "sd", "more values", "action", "unit"],
)
def test_a_likely_misreading_is_warned_of(data, job, message):
    (warning,) = table(data, job).receipt.warnings
    assert message in warning


def test_numbered_replicates_are_no_cause_for_a_warning():
    rows = [f"{rate},small,{rep},{rate * rep}" for rate in (1, 2, 3) for rep in (1, 2)]
    assert table("\n".join(["rate,action,rep,value", *rows])).receipt.warnings == []


def test_bad_rows_are_refused_or_on_request_listed():
    data = long("rate,action,value") + "\n5,small,NA\n31,large,1\n5,smal,1\n5,small,1,5"
    with pytest.raises(InputError, match=r"(?s)row 8, .*'NA'.*4 of 10 rows.*--skip-bad-rows"):
        read(data)
    assert read(data, skip_bad_rows=True) == RUNS
    skipped = table(data, skip_bad_rows=True).receipt.skipped
    assert [item.row for item in skipped] == [8, 9, 10, 11]
    assert "expected a number from 0 to 30" in skipped[1].reason


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("rate,policy,value\n5,small,1", {}, "no column 'action'.*--column action=TITLE"),
        ("rate,action,mean,se\n5,small,1,1", {}, "nor all of 'mean', 'count'"),
        (long("rate,action,value"), {"columns": {"valeu": "x"}}, "did you mean 'value'"),
        (long("rate,action,value"), {"columns": {"value": "cost"}}, "no column 'cost' to read as"),
        (long("rate,action,value"), {"where": {"action": "big"}}, "no row has 'big'.*'small'"),
        (long("rate,action,value"), {"colums": {}}, "did you mean 'columns'"),
        ("rate,action,value (EUR),value (USD)\n5,small,1,2", {}, "both called 'value'"),
        ("rate,action,value\n5,small,NA", {"skip_bad_rows": True}, "row 2, column 'value'"),
        (
            "rate,action,value\n5,small,1\nvalue,action,rate\n2,small,5",
            {"skip_bad_rows": True},
            "row 3: a second header",
        ),
        ("rate,action,value" + ",c" * 998 + "\n5,small,1", {}, "1,001 columns.*limit is 1,000"),
    ],
    ids=range(10),
)
def test_a_refusal_names_the_cause(data, options, message):
    with pytest.raises(InputError, match=message):
        read(data, **options)


def percent_workbook(value):
    book = openpyxl.Workbook()
    book.active.append(["rate", "action", "value"])
    book.active.append([value, "small", 0.25])
    book.active["A2"].number_format = book.active["C2"].number_format = "0.0%"
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("item", "expected"),
    [({"high": 1}, 0.573), ({"high": 100}, 57.3), ({"low": 10, "high": 90}, 57.3)],
)
def test_the_range_decides_what_a_percentage_is(item, expected):
    job = {"inputs": [RATE | item]}
    for data in ("rate;action;value\n57,3 %;small;0,25", percent_workbook(0.573)):
        assert read(data, job) == [(expected, "small", [0.25])]


def test_a_percentage_that_fits_either_way_needs_the_option_or_a_unit():
    data = "rate,action,value\n5%,small,1"
    with pytest.raises(InputError, match=r"could be 0.05 or 5"):
        read(data)
    assert read(data, percent="fraction")[0][0] == 0.05
    assert read(data, {"inputs": [RATE | {"unit": "%"}]})[0][0] == 5


def test_a_strict_workbook_is_read():
    usual = zipfile.ZipFile(io.BytesIO(percent_workbook(0.5)))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as strict:
        for name in usual.namelist():
            text = usual.read(name).decode()
            for part in ("spreadsheetml", "officeDocument", "drawingml"):
                old = f"http://schemas.openxmlformats.org/{part}/2006/"
                text = text.replace(old, f"http://purl.oclc.org/ooxml/{part}/")
            strict.writestr(name, text.replace("<workbook ", '<workbook conformance="strict" '))
    assert read(file.getvalue()) == [(0.5, "small", [0.25])]


def test_actions_that_are_numbers_have_columns_too():
    found = read("rate,X10,10.5,20.0\n5,1,2,3", {"actions": [10, 10.5, 20]})
    assert found == [(5, "10", [1]), (5, "10.5", [2]), (5, "20", [3])]


@pytest.mark.parametrize(
    "data",
    [
        "rate,seed,small,large\n5,0,1,4\n5,8,9,9\n5,0,2,5",
        "id,rate,action,seed,value\n1,5,small,0,1\n2,5,large,0,4\n3,5,small,8,9\n4,5,large,8,9\n"
        "5,5,small,0,2\n6,5,large,0,5",
    ],
)
def test_runs_with_one_seed_are_gathered_in_their_order(data):
    seen = [entry.observation for entry in table(data).split({})[1]]
    assert [(o.action, o.seed, o.result.head.tolist()) for o in seen] == [
        ("small", 0, [1, 2]),
        ("large", 0, [4, 5]),
        ("small", 8, [9]),
        ("large", 8, [9]),
    ]


def test_long_seeds_stay_apart():
    data = f"rate,seed,small,large\n5,{2**63},1,2\n5,{2**63 + 1},3,4"
    first, partner, other, _ = (entry.seed for entry in table(data).split({})[1])
    assert first == partner != other


@pytest.mark.parametrize("log", [False, True])
def test_rows_with_an_id_are_no_results_of_trials_elsewhere_on_a_small_scale(log):
    job = {"inputs": [{"name": "rate", "low": 1e-6, "high": 1e-3, "log": log}]}
    places = [8e-6, 1e-6, 9.02e-4, 3e-4, 5e-5, 7e-4]
    trials = {n: Trial(n, {"rate": x}, "small", 1, n) for n, x in enumerate(places, 1)}
    data = "id,rate,action,value\n" + "".join(f"{n},0.0009,small,{n}\n" for n in trials)
    results, (observed,) = table(data, job).split(trials)
    assert (results, observed.values) == ([], [1, 2, 3, 4, 5, 6])
    data = "id,rate,action,value\n" + "".join(f"{n},{x},small,1\n" for n, x in enumerate(places, 1))
    assert [entry.trial for entry in table(data, job).split(trials)[0]] == [*trials]


@pytest.mark.parametrize("name", ["cost", "error", "rate"])
def test_an_export_is_read_whatever_either_job_calls_its_outcome(name):
    job = {"outcome": {"name": name}}
    record = (Trial(1, {"rate": 5.0}, "small", 1, 7), Summary.of(2), [2.0])
    export = "".join(write_trials(Spec.parse(JOB | job), [record]))
    assert export.split(",")[4] == ("cost" if name == "cost" else "value")
    assert read(export, job) == read(export) == [(5, "small", [2])]
