"""Every released format keeps opening. Add a sample for a new version, and never change one."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import rankmap
from rankmap.files.jobs import read_job
from tests.support.jobs import RestJob, ok, simulate
from tests.support.server import in_process
from tests.support.stages import sale_step

HERE = Path(__file__).parent


def test_a_policy_file_of_version_1_gives_the_answers_that_it_gave():
    answer = rankmap.load(HERE / "policy-1.rankmap").classify([0.45])
    assert answer.mean[0] == pytest.approx([0.454039, 0.54077842])
    assert answer.sd[0] == pytest.approx([0.01103719, 0.0115318], rel=1e-5)
    staged = rankmap.load(HERE / "staged-policy-1.rankmap")
    assert staged.value.mean == pytest.approx(0.6008319)
    assert staged.classify([0.3], stage=0).mean[0] == pytest.approx([0, 0.14200152])


def test_a_job_file_of_version_1_is_read_whole():
    spec, registry = read_job(HERE / "job-1.toml")
    assert (spec.actions[1].kernel.trend, spec.design.allocation["act"]) == (3, 3)
    assert list(registry.definition(spec).command) == ["echo", "{rate}"]
    assert len(rankmap.Study(spec).ask(3)) == 3


def test_a_database_of_revision_0001_keeps_its_answers_and_its_jobs_go_on(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript((HERE / "database-0001.sql").read_text())
    with in_process(tmp_path / "old.db") as http:
        jobs = {job["name"]: RestJob(http, job["id"]) for job in ok(http.get("/v1/jobs"))["jobs"]}
        (point,) = ok(jobs["finished"].post("/classify", {"points": [{"x": 0.45}]}))["points"]
        assert point["mean"]["left"] == pytest.approx(0.454039)
        assert jobs["finished"].status()["observed_runs"] == 2
        stored = jobs["halfway"].trials(state="done")
        assert [len(trial["values"]) for trial in stored] == [4] * 10
        assert jobs["halfway"].work()["runs"] == 80
        assert jobs["halfway"].trials(state="done")[:10] == stored


def test_a_database_of_revision_0002_keeps_its_runs_and_its_jobs_go_on(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript((HERE / "database-0002.sql").read_text())
    with in_process(tmp_path / "old.db") as http:
        jobs = {job["name"]: RestJob(http, job["id"]) for job in ok(http.get("/v1/jobs"))["jobs"]}
        finished, halfway, staged = (jobs[name] for name in ("finished", "halfway", "staged"))
        (point,) = ok(finished.post("/classify", {"points": [{"x": 0.45}]}))["points"]
        assert point["mean"]["left"] == pytest.approx(0.4542725)
        status = finished.status()
        assert (status["runs"], status["observed_runs"], status["trials"]["withdrawn"]) == (
            48,
            6,
            2,
        )
        assert finished.tell(simulate(finished.trials(state="withdrawn")[0])) == ["duplicate"]

        stored = halfway.trials()
        (partner,) = halfway.ask()
        assert (partner["x"], partner["seed"]) == (stored[-1]["x"], stored[-1]["seed"])
        halfway.tell(simulate(partner))
        assert halfway.work()["runs"] == 160
        assert halfway.trials()[: len(stored)] == stored

        assert staged.trials()[0]["kind"] == "pilot"
        with rankmap.Client(str(http.base_url)) as client:
            client.job(staged.id).work(sale_step)
        assert (staged.status()["runs"], staged.status()["value"]["paths"]) == (60, 32)


def test_a_database_of_revision_0003_remembers_its_workers_and_its_job_goes_on(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript((HERE / "database-0003.sql").read_text())
    with in_process(tmp_path / "old.db") as http:
        job = RestJob(http, ok(http.get("/v1/jobs"))["jobs"][0]["id"])
        workers = {
            w["name"]: (w["runs"], w["errors"], w["set_aside"]) for w in job.status()["workers"]
        }
        assert workers == {"bad": (0, 5, True), "good": (20, 0, False)}
        stored = job.trials(state="done")
        assert job.work()["runs"] == 160
        assert job.trials()[:5] == stored
