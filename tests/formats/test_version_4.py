"""Policy files of version 4 and databases of revision 0004: several outcomes, and levers."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import rankmap
from tests.support.jobs import RestJob, ok
from tests.support.questions import ODD, ONE, TWO, values
from tests.support.server import in_process

HERE = Path(__file__).parent


def test_a_policy_file_gives_the_answers_that_it_gave():
    answer = rankmap.load(HERE / "policy-4.rankmap").classify({"x": 0.41, "price": 1})
    assert answer.action.tolist() == [TWO]
    assert answer.mean[0] == pytest.approx([1.40576099, 2.21428609])
    assert answer.sd[0] == pytest.approx([0.01569368, 0.01060928], rel=1e-5)
    assert answer.feasible[0] == pytest.approx([0.37378643, 1], rel=1e-5)
    assert answer.outcomes["wait"][0] == pytest.approx([0.40500666, 0.21353111])
    assert answer.outcomes[ODD][0] == pytest.approx([4.04753416, 2.13096649])


def test_a_database_keeps_every_outcome_and_its_jobs_go_on(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript((HERE / "database-0004.sql").read_text())
    with in_process(tmp_path / "old.db") as http:
        jobs = {job["name"]: RestJob(http, job["id"]) for job in ok(http.get("/v1/jobs"))["jobs"]}
        assert jobs["mixes"].trials()[0]["levers"]["shift"] == "day"
        job = jobs["halfway"]
        assert (job.status()["runs"], job.status()["observed_runs"]) == (12, 1)
        for trial in job.trials(state="done"):
            assert trial["values"] == values(trial["x"], None, 1, trial["seed"])
        ok(job.post("/resume", {}))
        for trial in job.ask(8):
            job.tell({"id": trial["id"], "values": values(trial["x"], None, 1, trial["seed"])})
        assert job.status()["runs"] == 20
        (point,) = ok(job.post("/classify", {"points": [{"x": 0.2, "price": 1}]}))["points"]
        assert point["action"] == ONE
