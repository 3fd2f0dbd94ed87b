"""Job files with several outcomes, and with a table of states."""

import json

import pandas as pd
import pytest

from rankmap import RankmapError, load
from rankmap.files.jobs import read_job
from tests.support.commands import rankmap

JOB = """simulator = "model.py:simulate"
actions = {Staff = [1, 2]}
budget = {runs = 16}
"""
MODEL = """def simulate(x, action, rng):
    return {"cost": action["Staff"] + rng.random(), "wait": 4 / action["Staff"] + rng.random()}
"""


def test_editing_the_question_of_a_folder_makes_no_new_run(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    job, out, runs = tmp_path / "job.toml", tmp_path / "out", set()
    questions = {"": "Staff=1", 'require = [{mean = "wait", high = 3}]': "Staff=2"}
    for question, best in questions.items():
        job.write_text(f'{JOB}objective = "cost"\n{question}')
        assert (done := rankmap("run", job, "--out", out)).status == 0, done.err
        assert load(out).classify({}).action.tolist() == [best]
        runs.add(pd.read_csv(out / "trials.csv")[["trial", "seed", "cost", "wait"]].to_csv())
    assert len(runs) == 1
    assert json.loads((out / "summary.json").read_text())["violation_probability"] < 0.01
    assert json.loads(rankmap("classify", out, "--json").out)["points"][0]["levers"] == {"Staff": 2}
    job.write_text(f'{JOB}objective = "profit"')
    assert "holds the runs of another job" in rankmap("run", job, "--out", out).err


@pytest.mark.parametrize(
    "table",
    [
        b"Name,beds,people\nS\xc3\xbcd,10.5,3\n007,20,1\n",
        "\ufeffName;Beds ;people\r\nSüd;10,5;3\r\n007;20;1\r\n\r\n".encode(),
        "Name\tbeds\tpeople\nSüd\t10.5\t3\n007\t20\t1".encode("utf-16"),
    ],
)
def test_the_states_may_be_a_table_beside_the_job_file(table, tmp_path):
    (tmp_path / "wards.csv").write_bytes(table)
    weight = 'weight = {states = "wards.csv", weights = "people", only = true}'
    text = f'inputs = [{{name = "beds", low = 0, high = 30}}]\n{weight}\n{JOB}'
    (tmp_path / "job.toml").write_text(text)
    read = read_job(tmp_path / "job.toml")[0].weight
    assert read.states == [{"beds": 10.5, "Name": "Süd"}, {"beds": 20, "Name": "007"}]
    assert read.weights == [3, 1]
    (tmp_path / "job.toml").write_text(text.replace("30", "15"))
    with pytest.raises(
        RankmapError, match=r"wards.csv: row 3, column '[bB]eds': expected a .*\n.* or delete them"
    ):
        read_job(tmp_path / "job.toml")
