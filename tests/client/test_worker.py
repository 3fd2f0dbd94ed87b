import contextlib
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from rankmap import Client, RankmapError
from rankmap.client.leases import LeaseKeeper, Ran
from rankmap.simulators.definition import Definition
from tests.support.commands import advised_import, rankmap, started
from tests.support.processes import alive
from tests.support.server import wait_for

GATED = """
import os, pathlib, time

def simulate(x, action, rng, n):
    with open("calls", "a") as calls:
        print(os.getpid(), file=calls)
    while not pathlib.Path("go").exists():
        time.sleep(0.02)
    return rng.normal(size=n)
"""


@pytest.fixture
def gated(tmp_path):
    """A model that waits for a file called go, and the process ids of its calls so far."""
    (tmp_path / "model.py").write_text(GATED)
    (tmp_path / "calls").touch()
    return lambda: [int(pid) for pid in (tmp_path / "calls").read_text().split()]


def test_a_function_works_a_job_in_several_processes_despite_a_crash(client, spec, tmp_path):
    def simulate(x, action, rng):
        if not (tmp_path / "crashed").exists():
            (tmp_path / "crashed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return (x["x"] if action == "left" else 0.5) + rng.normal(0, 0.01)

    job = client.submit(spec)
    assert job.work(simulate, processes=2) == 24
    status = job.wait()
    assert (status["state"], status["runs"], status["trials"]["failed"]) == ("done", 24, 0)
    assert "signal 9" in status["last_error"]
    assert list(job.policy().classify([{"x": 0.1}, {"x": 0.9}]).action) == ["left", "right"]


def test_a_result_is_kept_until_the_service_is_back(client, gateway, spec, gated, tmp_path):
    job = client.submit(spec | {"budget": {"runs": 8}})
    impatient = Client(gateway.url, patience=0).job(job.id)
    with contextlib.chdir(tmp_path), ThreadPoolExecutor() as pool:
        work = pool.submit(
            impatient.work, Definition(python="model.py:simulate", folder=str(tmp_path))
        )
        try:
            wait_for(gated)
            gateway.down = True
            (tmp_path / "go").touch()
            wait_for(lambda: list(tmp_path.glob("rankmap-unsent-*")))
        finally:
            gateway.down = False
        assert work.result() == 8
    assert not list(tmp_path.glob("rankmap-unsent-*"))
    assert len(gated()) == 4


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_worker_ended_in_an_outage_has_saved_its_result(
    client, gateway, spec, gated, tmp_path, ending
):
    job = client.submit(spec)
    with started(tmp_path, "work", job.id, "model.py:simulate", "--url", gateway.url) as worker:
        wait_for(gated)
        gateway.down = True
        (tmp_path / "go").touch()
        wait_for(lambda: "tell" in gateway.refused)
        if ending == signal.SIGKILL:
            wait_for(lambda: gateway.refused.count("tell") > 5)
        worker.send_signal(ending)
        output = worker.communicate()[0]
    gateway.down = False
    with contextlib.chdir(tmp_path):
        assert "1 trial(s) stored" in rankmap(*advised_import(output)).out
    assert job.status()["runs"] == 2


def test_a_worker_whose_folder_has_gone_saves_its_result_elsewhere_and_prints_it(
    client, gateway, spec, gated, tmp_path
):
    job, (here, there) = client.submit(spec), (tmp_path / "here", tmp_path / "there")
    here.mkdir(), there.mkdir()
    model, url = f"{tmp_path}/model.py:simulate", gateway.url
    with started(here, "work", job.id, model, "--url", url, TMPDIR=str(there)) as worker:
        wait_for(lambda: (here / "calls").exists())
        gateway.down = True
        (here / "calls").unlink()
        (here / "go").touch()
        wait_for(lambda: "tell" in gateway.refused)
        shutil.rmtree(here)
        worker.terminate()
        output = worker.communicate()[0]
    gateway.down = False
    (saved,) = there.glob("rankmap-unsent-*.csv")
    assert saved.read_text() in output
    assert "1 trial(s) stored" in rankmap(*advised_import(output)).out


@pytest.mark.parametrize(
    "answer",
    [
        (404, {}, b"404 page not found"),
        (404, {}, b'{"type": "about:blank", "title": "Not Found", "status": 404, "detail": "?"}'),
        (429, {}, b"slow down"),
        (500, {}, b""),
        (401, {}, b"log in"),
        (302, {"Location": "/maintenance"}, b""),
        (200, {}, b"<h1>Back soon</h1>"),
        (200, {}, b'{"status": "ok"}'),
    ],
)
def test_a_reply_that_is_not_the_services_is_waited_out(client, gateway, spec, answer):
    job, lost = client.submit(spec), []
    keeper = LeaseKeeper(Client(gateway.url).job(job.id)._routes, "me", 0.3, lost.append)
    (trial,), _ = keeper.ask()
    gateway.answer, gateway.down = answer, True
    with ThreadPoolExecutor() as pool:
        told = pool.submit(keeper.tell, [Ran(trial, [1.0, 2.0])])
        wait_for(lambda: min(map(gateway.refused.count, ("tell", "heartbeat"))) >= 2 or told.done())
        assert not lost
        gateway.down = False
    keeper.stop.set()
    assert (told.result(), job.status()["runs"]) == ([], 2)


def test_heartbeats_hold_a_long_trial_and_a_cancel_ends_it(client, http, spec, gated, tmp_path):
    def lease():
        return http.get(f"/v1/jobs/{job.id}/trials", params={"state": "leased"}).json()["trials"][0]

    job = client.submit(spec | {"lease_seconds": 3})
    with started(tmp_path, "work", job.id, "model.py") as worker:
        wait_for(gated)
        ends = set()
        wait_for(lambda: ends.add(lease()["expires_at"]) or len(ends) > 4)
        assert (lease()["attempt"], len(gated())) == (1, 1)
        job.cancel()
        assert "cancelled" in worker.communicate()[0]
    assert worker.returncode == 0
    assert not alive(gated())


@pytest.mark.parametrize(("ending", "leased"), [(signal.SIGTERM, 0), (signal.SIGKILL, 1)])
def test_a_worker_that_is_ended_leaves_no_process(client, spec, gated, tmp_path, ending, leased):
    job = client.submit(spec)
    with started(tmp_path, "work", job.id, "model.py:simulate") as worker:
        wait_for(gated)
        worker.send_signal(ending)
        assert "Traceback" not in worker.communicate()[0]
    wait_for(lambda: not alive(gated()))
    status = job.status()
    assert (status["trials"]["leased"], status["last_error"]) == (leased, None)


def test_a_worker_that_cannot_load_its_model_takes_no_trial(client, spec):
    job = client.submit(spec)
    with pytest.raises(RankmapError, match="No module named 'absent'"):
        job.work(Definition(python="absent:simulate"))
    assert job.status()["last_error"] is None
