"""Faults, with real processes: every acknowledged result is there once, and the job ends."""

import json
import resource
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from http.client import HTTPConnection

import psutil
import pytest

from tests.support.jobs import RestJob, ok, simulate
from tests.support.server import PATIENCE, Server, in_process, wait_for


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("recovery")) as server:
        yield server


def study_processes(server):
    return psutil.Process(server.pid).children(recursive=True)


def have_ended(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))


def take_steps(job, count):
    for _ in range(count):
        assert job.tell(*map(simulate, job.ask())) == ["stored"]


def test_a_job_makes_the_same_trials_whatever_befalls_the_service(server):
    fields = {"budget": {"runs": 100}, "seed": 7, "design": {}}
    calm, job = (RestJob.create(server.http, **fields) for _ in range(2))
    calm.work(count=1)

    take_steps(job, 11)
    (leased,) = job.ask()
    children = study_processes(server)
    server.kill()
    wait_for(lambda: have_ended(children), what="the service's children to end")
    server.start()
    assert job.tell(simulate(leased)) == ["stored"]
    take_steps(job, 3)

    for child in study_processes(server):
        with suppress(psutil.NoSuchProcess):
            child.kill()
    take_steps(job, 3)

    service, unlimited = psutil.Process(server.pid), psutil.RLIM_INFINITY
    (leased,) = job.ask()
    service.rlimit(psutil.RLIMIT_FSIZE, (0, unlimited))  # as if the disk were full
    refusals = [job.post("/tell", {"results": [simulate(leased)]}), job.post("/ask")]
    assert job.status()["runs"] == 18 * 4
    service.rlimit(psutil.RLIMIT_FSIZE, (unlimited, unlimited))
    assert [(r.status_code, r.headers["retry-after"]) for r in refusals] == [(503, "1")] * 2
    assert job.tell(simulate(leased)) == ["stored"]

    assert job.work(count=1)["runs"] == 100
    assert job.trials() == calm.trials()


def test_sigterm_is_a_clean_stop_and_every_log_line_is_json(server):
    job = RestJob.create(server.http, budget={"runs": 400_000})
    job.tell(*map(simulate, job.ask(400)))
    children, offset = study_processes(server), server.log.stat().st_size
    with ThreadPoolExecutor(1) as thread:
        waiting = thread.submit(job.post, "/ask", {"count": 10_000})
        wait_for(lambda: any(child.cpu_percent(0.2) > 5 for child in children))
        assert server.stop() == 0
        assert waiting.result().status_code == 503
    assert have_ended(children)
    lines = [json.loads(line) for line in server.log.read_bytes()[offset:].splitlines()]
    assert [lines[0]["event"], lines[-1]["event"]] == ["stopping", "stopped"]
    assert {line["level"] for line in lines} == {"info"}

    server.start()
    assert ok(job.post("/cancel"))["runs"] == 1600


def test_the_service_makes_room_for_more_connections_than_it_started_with(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
        server = stack.enter_context(Server(tmp_path))
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
        for _ in range(300):
            connection = HTTPConnection(server.url.removeprefix("http://"), timeout=PATIENCE)
            stack.callback(connection.close)
            connection.request("GET", "/healthz")
            assert connection.getresponse().status == 200


def test_thirty_two_workers_tell_while_a_page_polls(location):
    with in_process(location) as http, ThreadPoolExecutor(34) as threads:
        job, finished = RestJob.create(http, budget={"runs": 800}), threading.Event()

        def poll(route):
            statuses = {job.get(route).status_code}
            while not finished.wait(0.1):
                statuses.add(job.get(route).status_code)
            return statuses

        status, page = threads.submit(poll, ""), threads.submit(poll, "/map")
        try:
            ends = list(threads.map(lambda _: job.work(count=1), range(32)))
        finally:
            finished.set()
        assert status.result() == {200}
        assert page.result() <= {200, 409}
        assert {(end["state"], end["runs"]) for end in ends} == {("done", 800)}
        trials = job.trials()
        assert [trial["id"] for trial in trials] == list(range(1, 201))
        assert all(trial["attempt"] == 1 for trial in trials)
        assert all(trial["values"] == simulate(trial)["values"] for trial in trials)


def test_the_service_outlasts_a_restart_of_postgresql(postgres):
    with in_process(postgres.new_database()) as http:
        job = RestJob.create(http, budget={"runs": 48})
        told, *untold = map(simulate, job.ask(4))
        job.tell(told)
        postgres.stop()
        try:
            wait_for(lambda: http.get("/readyz").status_code == 503)
            assert job.post("/tell", {"results": untold}).status_code == 503
            assert http.get("/healthz").status_code == 200
            assert "rankmap_database_up 0.0" in http.get("/metrics").text
        finally:
            postgres.start()
        wait_for(lambda: http.get("/readyz").status_code == 200)
        assert job.tell(told, *untold) == ["duplicate", "stored", "stored", "stored"]
        assert job.work()["runs"] == 48
