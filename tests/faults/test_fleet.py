"""Real ``rankmap work`` processes, beside broken ones, behind nginx and across a restore."""

import contextlib
import csv
import json
import sqlite3
from urllib.parse import urljoin

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium
from tests.support.commands import advised_import, rankmap, started
from tests.support.jobs import SPEC, RestJob, ok, simulate
from tests.support.nginx import Nginx
from tests.support.server import PATIENCE, Server, connect, wait_for

MODEL = """
import os, pathlib, time

def simulate(x, action, rng, n):
    if action in os.environ.get("LACKS", ""):
        open(f"{action}.dat")
    with open("calls", "a") as calls:
        calls.write(".")
    while pathlib.Path("hold").exists():
        time.sleep(0.02)
    time.sleep(0.1)
    return (x["x"] if action == "left" else 1 - x["x"]) + rng.normal(0, 0.05, n)
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("service")) as server:
        yield server


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "calls").touch()
    return tmp_path


def work(folder, job, url, *options, **env):
    return started(folder, "work", job.id, "model.py", "--url", url, *options, **env)


def calls(folder):
    return (folder / "calls").stat().st_size


@pytest.mark.parametrize("lacks", ["left right", "right"])
def test_a_worker_without_its_data_is_named_and_stops_and_the_job_is_unharmed(
    server, folder, lacks
):
    # A job of 50 trials can end before the evidence against the worker suffices.
    job = RestJob.create(server.http, budget={"runs": 640})
    (folder / "hold").touch()
    with work(folder, job, server.url) as good:
        wait_for(lambda: calls(folder))
        with work(folder, job, server.url, LACKS=lacks) as bad:
            wait_for(lambda: len(job.status()["workers"]) == 2)
            (folder / "hold").unlink()
            said = bad.communicate()[0].splitlines()
        assert (bad.returncode, good.wait()) == (1, 0)
    assert "is set aside" in said[-2] and "FileNotFoundError" in said[-2]
    status = job.status()
    assert (status["runs"], status["trials"]["failed"], calls(folder)) == (640, 0, 160)
    shown = rankmap("status", job.id, "--url", server.url).out
    assert f"-{bad.pid}-" in next(line for line in shown.splitlines() if "set aside" in line)


def test_a_run_outlasts_a_proxys_404s(server, folder):
    job = RestJob.create(server.http, budget={"runs": 8}, lease_seconds=1.5)
    (folder / "hold").touch()
    with Nginx(folder, server.url).running() as proxy, work(folder, job, proxy.url) as worker:
        wait_for(lambda: calls(folder))
        proxy.outage.touch()
        assert any("Waiting for the service" in line for line in worker.stdout)
        (folder / "hold").unlink()
        wait_for(lambda: list(folder.glob("rankmap-unsent-*")))
        proxy.outage.unlink()
        assert worker.wait() == 0
    assert (job.status()["runs"], calls(folder), list(folder.glob("rankmap-unsent-*"))) == (
        8,
        2,
        [],
    )


def test_the_api_and_the_page_work_under_a_prefix(server, folder):
    with Nginx(folder, server.url).running() as proxy, connect(proxy.url) as http:
        created = http.post("/v1/jobs", json=SPEC | {"name": "proxied"})
        job = RestJob(http, ok(http.get(urljoin(proxy.url, created.headers["Location"])))["id"])
        assert ok(http.get("/openapi.json"))["servers"] == [{"url": "/rankmap"}]
        for _ in range(8):
            for name, run in (
                ("<b>bad", lambda t: {"id": t["id"], "error": "no data"}),
                ("ok", simulate),
            ):
                for trial in job.post("/ask", {"worker": name}).json().get("trials", []):
                    job.tell(run(trial))
        with chromium() as browser:
            page, failed = browser.new_page(), []
            page.on("response", lambda got: got.status in (403, 404) and failed.append(got.url))
            page.goto(proxy.url)
            page.get_by_role("link", name="proxied").click()
            row = page.get_by_role("row").filter(has_text="<b>bad")
            expect(row).to_contain_text("set aside", timeout=1000 * PATIENCE)
            page.get_by_role("button", name="Pause").click()
            job.reach("paused")
            assert not failed
            proxy.outage.touch()
            page.get_by_text("a proxy answered 404").first.wait_for()


def test_a_proxy_that_drops_the_port_from_host_is_told_the_setting(server, folder):
    with Nginx(folder, server.url, host="$host").running() as proxy, connect(proxy.url) as http:
        origin = {"Origin": proxy.url.removesuffix("/rankmap")}
        refusal = http.post("/v1/jobs", json=SPEC, headers=origin)
    assert refusal.status_code == 403
    assert "proxy_set_header Host $http_host" in refusal.json()["detail"]


@pytest.mark.parametrize("given", ["//127.0.0.2", "http://127.0.0.2", "/a/../..", "/a?b"])
def test_a_prefix_that_is_no_plain_path_is_ignored(server, given):
    created = server.http.post("/v1/jobs", json=SPEC, headers={"X-Forwarded-Prefix": given})
    assert created.headers["Location"] == f"/v1/jobs/{created.json()['id']}"


def copy(source, target):
    with (
        contextlib.closing(sqlite3.connect(source)) as a,
        contextlib.closing(sqlite3.connect(target)) as b,
    ):
        a.backup(b)


def test_after_a_restore_no_result_is_misfiled_and_none_is_dropped(folder):
    with Server(folder) as server:
        job = RestJob.create(server.http, budget={"runs": 400}, lease_seconds=600)
        for _ in range(9):
            job.tell(*map(simulate, job.ask(4)))
        copy(folder / "rankmap.db", folder / "backup.db")
        job.tell(*map(simulate, job.ask(3)))
        stale, sheet = job.ask(8, worker="plain"), job.post("/ask?format=csv", {"count": 2}).text
        (folder / "hold").touch()
        with work(folder, job, server.url, "-j", 2) as worker:
            wait_for(lambda: calls(folder) == 2)
            running = [
                t for t in job.trials(state="leased") if f"-{worker.pid}-" in str(t["worker"])
            ]
            server.stop()
            copy(folder / "backup.db", folder / "rankmap.db")
            server.start()
            rightful = {trial["id"]: trial for trial in job.ask(20, worker="rightful")}
            ok(job.post("/pause"))
            name = running[0]["worker"]
            wait_for(lambda: name in [w["name"] for w in job.status()["workers"]], what="heartbeat")
            (folder / "hold").unlink()
            advice = (line for line in worker.stdout if "was refused. To add" in line)
            commands = [advised_import(next(advice)) for _ in running]

        others = [trial for trial in stale if trial["x"] != rightful[trial["id"]]["x"]]
        assert len(others) >= 4
        for trial in others:
            entry = simulate(trial) | {"action": trial["action"], "seed": trial["seed"]}
            assert job.post("/tell", {"results": [entry]}).status_code == 409
        filled = {
            "content": sheet.replace(",,\n", ",0.5,\n"),
            "headers": {"Content-Type": "text/csv"},
        }
        assert "answers no trial" in job.post("/tell", **filled).json()["detail"]
        assert set(job.tell(*map(simulate, rightful.values()))) == {"stored"}

        with contextlib.chdir(folder):
            assert [rankmap(*command).status for command in commands] == [0, 0]
        rows = csv.DictReader(job.get("/trials", format="csv").text.splitlines())
        imported = sorted((json.loads(row["x"]), row["action"]) for row in rows if not row["trial"])
        assert imported == sorted((t["x"]["x"], t["action"]) for t in running for _ in range(4))
