"""Named workers over plain REST, in orders that the tests choose."""

import random
import time

import pytest

from rankmap.service.limits import MAX_WORKERS_SHOWN
from tests.support.jobs import RestJob, ok, simulate


def broken(trial):
    return {"id": trial["id"], "error": "Traceback\nFileNotFoundError: no data"}


def broken_for_right(trial):
    return broken(trial) if trial["action"] == "right" else simulate(trial)


def broken_past(limit):
    return lambda trial: broken(trial) if trial["x"]["x"] > limit else simulate(trial)


def turn(job, worker, run, count=1):
    """Ask and tell once, and give the trials. A worker that is set aside gets None."""
    reply = job.post("/ask", {"worker": worker, "count": count})
    if reply.status_code == 409:
        return None
    if trials := ok(reply)["trials"]:
        job.tell(*map(run, trials))
    return trials


def take_turns(job, **workers):
    rng = random.Random(0)
    while job.status()["state"] == "running":
        for name, run in rng.sample(list(workers.items()), len(workers)):
            turn(job, name, run)
    return job.status()


def workers(job):
    return {worker["name"]: worker for worker in job.status()["workers"]}


def failure(job, *states):
    points = ok(job.post("/classify", {"points": [[x] for x in states]}))["points"]
    return [max(point["failure"].values()) for point in points]


@pytest.fixture
def clock(monkeypatch):
    """Moves the service's time on."""
    real, ahead = time.time, []
    monkeypatch.setattr(time, "time", lambda: real() + sum(ahead))
    return ahead.append


@pytest.mark.parametrize("run", [broken, broken_for_right])
def test_a_broken_worker_is_set_aside_and_leaves_no_mark_on_the_map(service, run):
    job = RestJob.create(service, budget={"runs": 240})
    status = take_turns(job, bad=run, good=simulate)
    assert (status["state"], status["runs"], status["trials"]["failed"]) == ("done", 240, 0)
    bad, good = status["workers"]
    assert (bad["name"], bad["set_aside"], good["set_aside"]) == ("bad", True, False)
    assert (bad["runs"] + good["runs"], good["errors"]) == (240, 0)
    assert "FileNotFoundError: no data" in job.post("/ask", {"worker": "bad"}).json()["detail"]
    assert failure(job, 0.1, 0.5, 0.9) == [0, 0, 0]


def test_a_worker_that_errs_at_once_does_not_drain_the_job_while_another_is_busy(service, clock):
    job = RestJob.create(service, budget={"runs": 4000}, lease_seconds=7200)
    (slow,) = job.ask(worker="good")
    taken = []
    for _ in range(120):
        taken += [trial["id"] for trial in turn(job, "bad", broken)]
        clock(30)
    assert len(set(taken)) == len(taken) < 20
    assert job.status()["trials"]["failed"] == 0
    job.tell(simulate(slow))
    assert turn(job, "good", simulate)[0]["id"] == taken[0]


def test_failures_on_the_word_of_one_worker_that_never_succeeded_are_withdrawn(service):
    job = RestJob.create(service)
    while job.status()["trials"]["failed"] < 6:
        turn(job, "bad", broken)
    ok(job.post("/release", {"worker": "bad"}))
    status = take_turns(job, good=simulate)
    assert status["runs"] == 80
    assert (status["trials"]["failed"], status["trials"]["withdrawn"]) == (0, 6)
    assert failure(job, 0.1, 0.5, 0.9) == [0, 0, 0]


def test_failures_by_two_broken_workers_are_withdrawn_once_they_are_set_aside(service):
    job = RestJob.create(service, budget={"runs": 160})
    while job.status()["trials"]["failed"] < 3:
        turn(job, "bad", broken), turn(job, "worse", broken)
    assert take_turns(job, good=simulate, bad=broken, worse=broken)["trials"]["failed"] == 0


def test_a_simulator_that_fails_for_everyone_fails_its_job_and_blames_nobody(service):
    job = RestJob.create(service, budget={"runs": 4000})
    status = take_turns(job, a=broken, b=broken, c=broken, d=broken)
    assert (status["state"], status["stop_reason"]) == ("failed", "failures")
    assert sum(worker["errors"] for worker in status["workers"]) < 120
    assert not any(worker["set_aside"] for worker in status["workers"])


def test_a_region_that_truly_fails_is_found_beside_a_broken_worker(service):
    job = RestJob.create(service, budget={"runs": 240})
    status = take_turns(job, a=broken_past(0.7), bad=broken, b=broken_past(0.7))
    assert (status["state"], status["runs"]) == ("done", 240)
    assert [name for name, worker in workers(job).items() if worker["set_aside"]] == ["bad"]
    assert all(trial["x"]["x"] > 0.7 for trial in job.trials(state="failed"))
    outside, inside = failure(job, 0.3, 0.9)
    assert outside < 0.1 and inside > 0.5


def test_an_outage_that_has_passed_sets_nobody_aside(service):
    job = RestJob.create(service, budget={"runs": 400})
    for _ in range(5):
        turn(job, "a", simulate, count=4), turn(job, "b", simulate, count=4)
    turn(job, "a", broken, count=12)
    turn(job, "b", simulate, count=12)
    assert (workers(job)["a"]["errors"], workers(job)["a"]["set_aside"]) == (12, False)


def test_a_worker_that_breaks_midway_is_set_aside_and_comes_back_once_mended(service, clock):
    job = RestJob.create(service, budget={"runs": 800})
    for _ in range(20):
        turn(job, "a", simulate), turn(job, "b", simulate)
    while turn(job, "a", broken) is not None:
        turn(job, "b", simulate)
    assert workers(job)["a"]["errors"] < 12
    clock(31)
    turn(job, "b", simulate)
    assert turn(job, "a", broken) and turn(job, "a", broken) is None
    ok(job.post("/release", {"worker": "a"}))
    turn(job, "a", simulate, count=4)
    assert not workers(job)["a"]["set_aside"]


def test_nobody_waits_for_a_worker_that_has_gone_silent(service, clock):
    job = RestJob.create(service)
    turn(job, "gone", simulate)
    (erred,) = turn(job, "left", broken)
    assert job.ask(worker="left")[0]["id"] != erred["id"]
    clock(21)
    assert job.ask(worker="left")[0]["id"] == erred["id"]


def test_the_status_and_the_metrics_show_the_worst_of_many_workers(service):
    job = RestJob.create(service, parallelism=1)
    (trial,) = job.ask(worker='the "bad" one')
    for number in range(MAX_WORKERS_SHOWN + 20):
        job.ask(worker=f"idle-{number}")
    job.tell(broken(trial))
    shown = job.status()["workers"]
    assert (len(shown), shown[0]["name"]) == (MAX_WORKERS_SHOWN, 'the "bad" one')
    lines = [
        n for n in service.get("/metrics").text.splitlines() if n.startswith("rankmap_worker{")
    ]
    assert len(lines) == 3 * MAX_WORKERS_SHOWN
    assert r'rankmap_worker{quantity="errors",worker="the \"bad\" one"} 1.0' in lines


@pytest.mark.parametrize("outcome", [{"values": [1.0]}, {"error": "boom"}])
def test_an_entry_that_is_not_its_trials_is_refused(service, outcome):
    job = RestJob.create(service)
    (trial,) = job.ask()
    entry = {key: trial[key] for key in ("id", "action", "seed", "x")} | outcome
    for other in ({"action": "up"}, {"seed": 1}, {"x": {"x": 2.0}}, {"x": {}}, {"id": 99}):
        assert job.post("/tell", {"results": [entry | other]}).status_code == 409
    assert job.status()["trials"]["leased"] == 1
    assert job.tell(entry | {"x": {"x": float(f"{trial['x']['x']:.15g}")}})[0] in (
        "stored",
        "retry",
    )
