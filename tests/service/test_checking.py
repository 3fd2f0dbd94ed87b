"""The check and the comparison, over REST and through a kill."""

import csv
import io

import pytest

from rankmap.policy import loads
from tests.support.jobs import SPEC, RestJob, ok, simulate
from tests.support.server import Server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("checking")) as server:
        yield server


@pytest.fixture(scope="module")
def job(server):
    """Its service was killed in the middle of a pair of its check."""
    job, checks = RestJob.create(server.http, budget={"runs": 80, "check": 120}), 0
    while checks < 5:
        (trial,) = job.ask()
        job.tell(simulate(trial))
        checks += trial.get("kind") == "check"
    assert "being checked" in job.status()["message"]
    server.kill()
    server.start()
    job = RestJob(server.http, job.id)
    job.work()
    return job


def test_a_check_outlives_a_kill_and_is_in_the_status_the_policy_and_the_export(job):
    status = job.reach("done")
    checked, policy = status["checked"], loads(job.get("/policy").content)
    assert (status["runs"], checked["runs"], status["stop_reason"]) == (80, 120, "runs")
    assert checked["low"] < 0.25 < checked["high"]
    assert (checked, tuple(status["gain_interval"])) == (vars(policy.checked), policy.gain_interval)
    assert len(list(csv.DictReader(io.StringIO(job.get("/trials", format="csv").text)))) == 200
    seeds = [trial["seed"] for trial in job.trials() if trial.get("kind") == "check"]
    assert seeds[::2] == seeds[1::2] and len(set(seeds)) == 15


def test_the_spec_that_workers_read_has_no_key_that_older_ones_would_refuse(job):
    assert "check" not in ok(job.get("/spec"))["budget"]
    assert "check" not in RestJob.create(job.http).status()["budget"]


def test_a_finished_job_can_be_checked_afterwards_whatever_stopped_it(server):
    job = RestJob.create(server.http, budget={"runs": 4000, "expected_loss": 0.1})
    assert job.work()["checked"] is None
    runs = job.status()["runs"]
    ok(job.http.put(f"{job.path}/budget", json={"runs": runs, "check": 40}))
    assert (job.work()["checked"]["runs"], job.status()["runs"]) == (40, runs)


def test_a_check_follows_a_stop_at_a_target(server):
    job = RestJob.create(server.http, budget={"runs": 4000, "expected_loss": 0.1, "check": 40})
    status = job.work()
    assert (status["stop_reason"], status["checked"]["runs"]) == ("expected_loss", 40)


def test_a_multi_stage_job_refuses_a_check(server):
    body = {"simulator": {"name": "bermudan-put"}, "budget": {"runs": 1000, "check": 50}}
    reply = server.http.post("/v1/jobs", json=body)
    assert reply.status_code == 422 and "stages.paths" in reply.json()["detail"]


def test_actions_are_compared_over_all_states_or_at_one(job):
    assert ok(job.get("/compare")) == job.status()["comparison"]
    found = ok(job.get("/compare", baseline="right", at='{"x": 0.2}'))
    assert list(found["actions"]) == SPEC["actions"]
    assert found["actions"]["left"]["difference"] == pytest.approx(-0.6, abs=0.05)
    assert "95% interval" in job.get("/compare", format="text").text
    assert job.get("/compare", baseline="rigth").status_code == 422
    assert job.get("/map", format="svg", kind="difference", baseline="right").is_success
