"""Storing a large import, which takes many writes."""

import pickle
from contextlib import closing
from types import SimpleNamespace

import pytest

from rankmap.ranking.trials.trial import Observation, Summary
from rankmap.service.jobs import observations
from rankmap.service.loop.job_loop import JobLoop
from rankmap.service.store.database import Database
from rankmap.service.store.pages import Events
from tests.support.jobs import RestJob, ok, simulate
from tests.support.server import in_process, wait_for

ROWS = 2500


def body(rows=ROWS):
    entries = [{"x": {"x": i % 9 / 8}, "action": "left", "value": i} for i in range(rows)]
    return {"observations": entries}


def test_other_writes_go_on_during_an_import_which_is_seen_only_whole(service, monkeypatch):
    job, other = RestJob.create(service, paused=True), RestJob.create(service)
    other.ask()
    seen = []

    def between_writes(part):
        extended = ok(other.post("/heartbeat", {"ids": [1]}))["extended"]
        exported = job.get("/trials", format="csv").text.count("left")
        seen.append((extended, job.status()["observed_runs"], exported))
        return pickle.loads(part)

    stand_in = SimpleNamespace(dumps=pickle.dumps, loads=between_writes)
    monkeypatch.setattr(observations, "pickle", stand_in)
    ok(job.post("/observations", body()))
    assert seen == [([1], 0, 0)] * 3
    assert job.get("/trials", format="csv").text.count("left") == ROWS
    assert service.delete(job.path).status_code == 204
    assert job.get().status_code == 404


def test_the_status_says_that_imported_runs_are_being_fitted(service, monkeypatch):
    job, messages, fit = RestJob.create(service, budget={"runs": 0}), [], JobLoop._fit
    wait_for(lambda: "Waiting for imported runs" in (job.status()["message"] or ""))

    def watched_fit(*arguments, **options):
        messages.append(job.status()["message"])
        return fit(*arguments, **options)

    monkeypatch.setattr(JobLoop, "_fit", watched_fit)
    ok(job.post("/observations", body(10)))
    assert "Fitting the model to 10 imported runs." in wait_for(lambda: messages)
    wait_for(lambda: "'right' must have" in job.status()["message"])


@pytest.mark.parametrize("crash", [False, True])
def test_an_import_that_is_refused_or_cut_short_leaves_no_row(tmp_path, monkeypatch, crash):
    path = tmp_path / "rankmap.db"
    with monkeypatch.context() as patch, in_process(path) as http:
        if crash:
            patch.setattr(observations, "remove", lambda *_: None)
        job = RestJob.create(http)
        ok(job.post("/cancel"))
        assert job.post("/observations", body()).status_code == 409
    if crash:
        with in_process(path):
            pass
    with closing(Database(path)) as database, database.read() as store:
        assert store.observations_between(job.id, 1, ROWS) == store.unaccepted_batches() == []


def test_a_study_hears_of_results_in_their_order_with_their_values_and_seeds(tmp_path):
    with in_process(tmp_path / "rankmap.db") as http:
        job = RestJob.create(http, budget={"runs": 12})
        first, second, third = job.ask(3)
        ok(http.put(f"{job.path}/budget", json={"runs": 8}))
        job.tell(*map(simulate, [second, third, first]))
    with closing(Database(tmp_path / "rankmap.db")) as database:
        with database.read() as store:
            record = store.job(job.id)
        events = list(Events(database, record, 0))
    (withdrawn, _), (two, result), (late,), (one, _) = events
    assert (withdrawn, two, one) == (3, 2, 1)
    assert result.head.tolist() == simulate(second)["values"]
    values = simulate(third)["values"]
    assert late == Observation(third["x"], third["action"], Summary.of(values), third["seed"])
    assert late.result.head.tolist() == values
