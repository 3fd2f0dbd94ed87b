"""Kill -9 in mid-job, on one service with its embedded Ray. The tests share it, scars and all."""

import os
import signal
import time
from pathlib import Path

import psutil
import pytest

from tests.support.processes import alive
from tests.support.server import Server, wait_for
from tests.support.watched import Desk, dispatcher

STUCK = """
import ctypes

def simulate(x, action, rng, desk, seconds, spread, tag):
    from model import simulate, Path
    try:
        Path(desk, "has-hung").touch(exist_ok=False)
    except FileExistsError:
        return simulate(x, action, rng, desk, seconds, spread, tag)
    import signal
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])
    ctypes.PyDLL(None).sleep(600)  # In C, holding the interpreter's lock, and deaf to alarms.
"""


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    desk = Desk(
        tmp_path_factory.mktemp("desk"),
        impatient={"timeout": 1},
        stuck={"timeout": 1, "python": "stuck.py:simulate"},
    )
    (desk.code / "stuck.py").write_text(STUCK)
    return desk


@pytest.fixture(scope="module")
def server(desk):
    with Server(desk.folder, "--simulators", desk.simulators) as server:
        yield server


def family(pid):
    return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]


def test_a_killed_worker_takes_its_subprocess_along_and_its_trial_is_run_again(desk, server):
    job = desk.job(server.http, 20, seconds=0.1)
    worker, child = job.hold()
    worker.kill()
    wait_for(lambda: not alive([child]))
    job.release()
    job.finish_intact()
    assert "its worker died" in job.status()["last_error"]
    assert sorted(trial["attempt"] for trial in job.trials())[-2:] == [1, 2]


def test_a_hung_simulator_times_out_and_the_job_goes_on(desk, server):
    job = desk.job(server.http, 20, simulator="impatient", seconds=0.05)
    job.hold()
    error = wait_for(lambda: job.status()["last_error"])
    job.release()
    assert "timed out after 1 s" in error
    assert job.wait()["state"] == "done"
    assert not any(job.audit().values())


def test_a_simulator_hung_in_compiled_code_loses_its_worker_and_the_job_goes_on(desk, server):
    job = desk.job(server.http, 10, simulator="stuck")
    job.finish_intact()
    assert "hung past its timeout of 1 s" in job.status()["last_error"]


def test_a_killed_dispatcher_is_replaced_and_its_ray_cleared_away(desk, server):
    job = desk.job(server.http, 20, seconds=0.1)
    job.hold()
    before = dispatcher(server.http)
    old, scratch = family(before["pid"]), Path(psutil.Process(before["pid"]).cwd())
    os.kill(before["pid"], signal.SIGKILL)
    wait_for(lambda: not alive(old) and not scratch.exists())
    job.release()
    job.finish_intact()
    assert dispatcher(server.http)["restarts"] == before["restarts"] + 1
    assert job.status()["last_error"] is None


def test_a_killed_embedded_head_is_replaced(desk, server):
    job = desk.job(server.http, 20, seconds=0.1)
    job.hold()
    old = family(dispatcher(server.http)["pid"])
    head = next(process for process in old if process.name() == "gcs_server")
    head.suspend()
    time.sleep(2)  # So that it dies while the dispatcher waits for its answer.
    head.kill()
    wait_for(lambda: not alive(old), seconds=45, what="less than the minute that Ray would take")
    job.release()
    job.finish_intact()


def test_a_killed_service_leaves_nothing_behind_and_resumes_when_started_again(desk, server):
    job = desk.job(server.http, 20, seconds=0.1)
    job.hold()
    old = family(server.pid)
    server.kill()
    wait_for(lambda: not alive(old))
    job.release()
    server.start()
    job.finish_intact()


def test_sigterm_ends_everything_before_the_service_exits(desk, server):
    desk.job(server.http, 20, seconds=0.1).hold()
    old = family(server.pid)
    assert server.stop() == 0
    assert not alive(old)


def test_the_embedded_ray_counts_only_the_cpus_that_we_may_use(desk, tmp_path):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        with Server(tmp_path, "--simulators", desk.simulators) as narrow:
            desk.job(narrow.http, 2)
            assert wait_for(lambda: dispatcher(narrow.http)["cpus"]) == 1
    finally:
        os.sched_setaffinity(0, allowed)
