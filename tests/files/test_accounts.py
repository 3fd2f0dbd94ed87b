"""Every cell is read or accounted for, and advice works when it is followed."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from rankmap.files.frames import table_bytes
from rankmap.ranking.errors import InputError
from rankmap.ranking.trials.trial import Summary
from tests.support.tables import followed, read, table, workbook

HEADER = ["load", "action", "cost"]
THREE = [(0.5, "keep", [1, 2, 3])]
SUMMARY = [(0.5, "keep", Summary(4, 2, 9))]


def refusal(data, *job, **options):
    with pytest.raises(InputError) as refused:
        read(data, *job, **options)
    return str(refused.value)


def test_a_title_merged_over_replicates_heads_them_all():
    assert read(workbook(HEADER, [0.5, "keep", 1, 2, 3], merged=["C1:E1"])) == THREE


def test_a_header_of_two_rows_may_have_titles_merged_both_ways():
    rows = HEADER, [None, None, "mean", "sd", "n"], [0.5, "keep", 2, 3, 4]
    assert read(workbook(*rows, merged=["A1:A2", "B1:B2", "C1:E1"])) == SUMMARY


@pytest.mark.parametrize(
    "data",
    [workbook(HEADER, [0.5, "keep", 1, 2, 3]), "load,action,cost,,\n0.5,keep,1,2,3"],
    ids=len,
)
def test_untitled_numbers_beside_the_results_are_refused_with_both_remedies(data):
    advice = refusal(data)
    assert read(data, **followed(advice)) == THREE
    assert table(data, **followed(advice, 1)).receipt.ignored_columns == ["column 4", "column 5"]


def test_a_note_beside_a_workbooks_table_is_listed():
    data = workbook(HEADER, [0.5, "keep", 1, "checked"])
    assert table(data).receipt.ignored_columns == ["column 4"]


def test_a_merged_result_is_no_second_run():
    data = workbook(HEADER, [0.5, "keep", 1], [0.5, "swap"], merged=["C2:C3"])
    assert "row 3, column 'cost': the cell is merged" in refusal(data)


@pytest.mark.parametrize("saved", ["<v></v>", "<v>0</v>", "<v>3</v>"])
def test_a_formula_is_read_by_its_saved_value_or_named(saved):
    book = zipfile.ZipFile(io.BytesIO(workbook(["load", "keep", "swap"], [0.5, 1, "=B2*3"])))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in book.namelist():
            copy.writestr(
                name, re.sub("(?<=</f>)(<v ?/>|<v></v>)", saved, book.read(name).decode())
            )
    if "3" in saved:
        assert read(file.getvalue()) == [(0.5, "keep", [1]), (0.5, "swap", [3])]
    else:
        message = refusal(file.getvalue(), skip_bad_rows=True)
        assert "row 2, column 'swap': the formula has no saved value" in message


@pytest.mark.parametrize(
    "titles",
    [
        "value.mean,value.sd,value.n",
        "value_mean,value_sd,n",
        "mean(cost),sd(cost),n",
        "mean.cost.,sd.cost.,n",
        "Mean cost (EUR),SD cost (EUR),N",
        "mean(EUR),sd(EUR),n",
    ],
)
def test_a_summary_may_name_its_subject(titles):
    data = f"load,action,{titles}\n0.5,keep,2,3,4"
    assert (read(data), table(data).receipt.warnings) == (SUMMARY, [])


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("load,action,mean(wait),sd(wait),n\n0.5,keep,2,3,4", SUMMARY),
        (",,wait,wait,wait\n,,mean,std,count\nload,action,,,\n0.5,keep,2,3,4", SUMMARY),
        ("load,action,total time.mean,total time.sd,total time.n\n0.5,keep,2,3,4", SUMMARY),
        (",wait,wait\naction,keep,swap\nload,,\n0.5,1,\n0.5,2,\n0.5,3,", THREE),
        ("load,action,wait_1,wait_2,wait_3\n0.5,keep,1,2,3", THREE),
        ("load,action,variable,value\n0.5,keep,wait,1\n0.5,keep,wait,2\n0.5,keep,wait,3", THREE),
    ],
)
def test_another_subject_is_read_only_once_it_is_named(data, expected):
    assert read(data, **followed(refusal(data))) == expected


def test_a_named_mean_brings_its_own_spread_and_count():
    data = "load,action,cost.sd,wait.mean,wait.sd,wait.n\n0.5,keep,7,2,3,4"
    assert read(data, column=["cost=wait.mean"]) == SUMMARY


def test_a_job_with_no_named_outcome_takes_a_sole_subject_only():
    data, job = (
        ",,a,a,a,b\n,,mean,std,count,max\nload,action,,,,\n0.5,keep,2,3,4,9",
        {"outcome": None},
    )
    assert read(data.replace("b", "a"), job) == SUMMARY
    assert "'a' or 'b'" in refusal(data, job)


def test_a_count_can_be_given():
    data = "load,action,mean,sd\n0.5,keep,2,3"
    assert read(data, **followed(refusal(data), 1)) == [(0.5, "keep", Summary(30, 2, 9))]


def test_value_at_risk_is_no_variance():
    data = "load,action,cost,VaR,N\n0.5,keep,2,9,4"
    assert read(data, **followed(refusal(data))) == [(0.5, "keep", [2])]
    assert read(data, **followed(refusal(data), 1)) == SUMMARY


def steps(title, lengths):
    runs = enumerate(zip(["keep", "keep", "swap", "swap"], lengths, strict=True))
    rows = [f"0.5,{action},{t},{10 * run + t}" for run, (action, n) in runs for t in range(n)]
    return "\n".join([f"load,action,{title},cost", *rows])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (steps("time", [3, 10, 4, 6]), "one row for each run"),
        (steps("step", [3, 10, 4, 6]), "one row for each run"),
        ("load,action,cost\n0.5,keep,$9.50", "in $, though the job has 'cost' in EUR"),
        ("load,action,cost,var,n\n0.5,keep,2,9,4", "'var' was read as a variance"),
        ("load,action,cost,cost_sd,n\n0.5,keep,2,3,4", "'cost_sd' was ignored"),
        ("load,action,mean (wait),sd (wait),n\n0.5,keep,2,3,4", "in wait"),
        (",wait,\nload,keep,swap\n0.5,1,2", "'keep' stands under 'wait'"),
        ("id,load,action,cost\n1,0.5,keep,1\n# 2,0.5,keep,2", "from row 3"),
    ],
)
def test_what_may_be_misread_is_warned_of(data, message):
    (warning,) = table(data).receipt.warnings
    assert message in warning


@pytest.mark.parametrize(
    "data",
    [
        "load,action,cost\n0.5,keep,€1\n0.5,keep,€2\n0.5,keep,€3",
        ",Results,\nload,keep,swap\n0.5,1,\n0.5,2,\n0.5,3,",
        "Author,Kim\nload,keep,swap\n0.5,1,\n0.5,2,\n0.5,3,",
        "id,load,action,cost\n# 1,0.5,keep,1\n# checked\n# 2,0.5,keep,2\n# 3,0.5,keep,3",
        'note,load,action,cost\n"a \\"b\\", c",0.5,"keep",1\n"",0.5,"keep",2\n"",0.5,"keep",3',
        'note,load,action,cost\n"C:\\a\\",0.5,keep,1\n"C:\\b\\",0.5,keep,2\n"",0.5,keep,3',
        '"Runs"\n"load,""action"",cost"\n"0.5,keep,1"\n"0.5,keep,2"\n"0.5,keep,3"',
        workbook(["Runs"], ['"load","action","cost"'], *([f"0.5,keep,{n}"] for n in (1, 2, 3))),
    ],
    ids=range(8),
)
def test_ordinary_oddities_change_nothing(data):
    assert (read(data), table(data).receipt.warnings) == (THREE, [])


def test_advice_keeps_the_last_step_but_never_picks_among_runs():
    data = steps("time", [3] * 4)
    (warning,) = table(data).receipt.warnings
    assert read(data, **followed(warning)) == [(0.5, "keep", [2, 12]), (0.5, "swap", [22, 32])]
    ticks = {"keep": [500, 500, 500], "swap": [120, 500, 500]}
    rows = [f"0.5,{action},{tick},{tick}" for action in ticks for tick in ticks[action]]
    (warning,) = table("\n".join(["load,action,ticks,cost", *rows])).receipt.warnings
    assert "--where" not in warning


def test_yes_and_no_are_one_and_zero():
    frame = pd.DataFrame({"load": 0.5, "action": "keep", "cost": [True, False]})
    text = "load,action,cost\n0.5,keep,TRUE\n0.5,keep,FALSE"
    for data in (text, table_bytes(frame), workbook(HEADER, *frame.values.tolist())):
        assert read(data) == [(0.5, "keep", [1, 0])]


def test_single_precision_keeps_a_state_in_its_range_and_on_its_step():
    job = {"inputs": [{"name": "load", "low": 0, "high": 0.1, "step": 0.0001}]}
    frame = pd.DataFrame({"load": np.float32([0.1, 0.0999]), "action": "keep", "cost": 1})
    for form in (frame, frame.astype({"load": float})):
        assert [run[0] for run in read(table_bytes(form), job)] == pytest.approx(
            [0.1, 0.0999], 1e-12
        )


def test_the_receipt_counts_every_row():
    header = "id,load,action,seed,cost,error"
    rows = ["Runs of May", header, "1,0.5,keep,,1,", "# checked", header, "2,0.5,keep,,,crashed"]
    rows += ["3,0.5,swap,9,,", "4,0.5,swap,,NA,", "5,0.5,swap,,?,", "6,0.7,keep,,2,"]
    runs = table("\n".join(rows), where=["load=0.5", "load=load"], skip_bad_rows=True)
    runs.split({})
    assert [line for line in runs.receipt.remarks() if line[0] != " "] == [
        "Read 1 row(s): 'id' as trial; load; action; seed; 'cost' as value; error",
        "Ignored columns: none",
        "Left out 1 row(s) by the filter",
        "Left out 1 row(s) without a result",
        "Left out 1 row(s) above the header",
        "Left out 1 row(s) as comments",
        "Left out 1 row(s) as blank, or the header again",
        "Left out 1 row(s) of runs that failed elsewhere",
        "Skipped 2 bad row(s), 2 of 'swap':",
    ]


def test_a_value_beside_an_error_is_no_good_run():
    data = "trial,load,action,seed,cost,error\n1,0.5,keep,7,1,\n2,0.5,keep,8,0,solver crashed"
    advice = refusal(data)
    assert "row 3, column 'error': the row has both a value and an error" in advice
    assert [run[2] for run in read(data, **followed(advice))] == [[1], [0]]
    for harmless in ("0.02", "1e-05", "NA", "None", "FALSE"):
        assert len(read(data.replace("solver crashed", harmless))) == 2
