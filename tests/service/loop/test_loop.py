"""Studies in their child processes."""

import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from rankmap.ranking.problem.spec import Spec
from rankmap.service.errors import ChildLostError
from rankmap.service.loop.hosted import HostedStudy
from rankmap.service.loop.job_loop import JobLoop
from rankmap.service.loop.pool import Child, Pool
from rankmap.simulators.registry import Registry
from tests.support.jobs import SPEC, RestJob, ok, simulate
from tests.support.processes import alive
from tests.support.server import Server, wait_for


def test_two_jobs_fit_at_once_as_each_would_alone_and_then_free_their_threads(service):
    jobs = [RestJob.create(service, seed=3, design={}) for _ in range(3)]
    jobs[0].work()
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(RestJob.work, jobs[1:]))
    assert jobs[0].trials() == jobs[1].trials() == jobs[2].trials()
    wait_for(lambda: not any(t.name.endswith(j.id) for t in threading.enumerate() for j in jobs))
    RestJob.create(service)
    assert any(thread.name.startswith("job ") for thread in threading.enumerate())


@pytest.fixture
def pool(monkeypatch):
    """With its host process."""
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "16")
    others, pool = psutil.Process().children(), Pool()
    (host,) = set(psutil.Process().children()) - set(others)
    yield pool, host
    pool.stop()
    assert not host.is_running()


def test_each_study_has_a_process_with_one_thread_which_ends_with_it(pool):
    pool, host = pool
    studies = [Child(pool, HostedStudy()) for _ in range(3)]
    for study in studies:
        study.call("open", [], Spec.parse(SPEC), Registry(), [], None)
        assert len(study.call("advance", [], None, 3, True).trials) == 3
    assert [child.num_threads() for child in host.children()] == [1, 1, 1]
    studies[0].close()
    wait_for(lambda: len(host.children()) == 2)
    children = host.children()
    pool.stop()
    wait_for(lambda: not alive(child.pid for child in children))
    with pytest.raises(ChildLostError):
        studies[0].call("fit", False)


def test_a_lost_child_takes_no_other_with_it_and_starts_afresh(pool):
    pool, host = pool
    lost, kept = Child(pool, [1]), Child(pool, [2])
    lost.call("append", 3)
    (process,) = host.children()
    kept.call("extend", [4, 5, 6])
    with pytest.raises(RuntimeError, match="TypeError"):
        kept.call("clear", 7)
    process.kill()
    with pytest.raises(ChildLostError, match="out of memory"):
        lost.call("copy")
    assert (lost.call("copy"), kept.call("copy")) == ([1], [2, 4, 5, 6])


FORK_FAILS_WHILE_FULL = """
import os
fork = os.fork

def limited():
    if os.path.exists(os.path.dirname(__file__) + "/full"):
        raise BlockingIOError(11, "full")
    return fork()

os.fork = limited
"""


def test_a_fork_that_fails_holds_up_its_own_job_alone_and_is_named(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(FORK_FAILS_WHILE_FULL)
    with Server(tmp_path, env={"PYTHONPATH": str(tmp_path)}) as server:
        going = RestJob.create(server.http)
        trials = going.ask(2)
        processes = psutil.Process(server.pid).children(recursive=True)
        (tmp_path / "full").touch()
        held = RestJob.create(server.http)
        message = wait_for(lambda: held.status()["message"])
        assert "can't start a process: [Errno 11]" in message
        assert "can't start a process" in server.log.read_text()
        going.tell(*map(simulate, trials))
        assert going.ask(1) and going.status()["message"] is None
        assert alive(processes) == processes
        (tmp_path / "full").unlink()
        wait_for(lambda: held.status()["message"] is None)
        held.work()
        assert held.status()["state"] == "done"


def test_a_study_that_keeps_crashing_fails_its_job_but_not_when_only_read(service, monkeypatch):
    job = RestJob.create(service, budget={"runs": 56})
    job.tell(*map(simulate, job.ask(12)))

    def crash(*_, **__):
        raise RuntimeError("Traceback\nMemoryError: no room")

    with monkeypatch.context() as patch:
        patch.setattr(JobLoop, "_fit", crash)
        assert job.get("/map").status_code == 503
        job.tell(*map(simulate, job.ask(2)))
        status = job.reach("failed")
    assert (status["stop_reason"], status["runs"]) == ("error", 56)
    assert status["message"].endswith("MemoryError: no room")
    ok(job.post("/resume"))
    assert job.reach("done")["runs"] == 56
