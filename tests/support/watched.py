"""Jobs on ``watched_model``, and the audit that every fault must pass."""

import contextlib
import csv
import itertools
import json
import os
import secrets
import shutil
import subprocess
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil

from rankmap.ranking.trials.trial import Trial
from rankmap.simulators.execution import run_trial
from rankmap.simulators.python import from_callable
from tests.support import watched_model
from tests.support.jobs import SELDOM
from tests.support.processes import alive
from tests.support.server import PATIENCE, wait_for

SPEC = {"inputs": [{"name": "x", "low": 0, "high": 1}], "actions": ["rise", "fall"]}
_MODEL = {"python": "model.py:simulate", "folder": "code"}
BROKEN = ("rise fall", "fall")
"""The actions that a broken worker may lack the data for."""


class Desk:
    """A folder with the model and a simulators file. ``variants`` add settings under new names."""

    def __init__(self, folder: Path, **variants: dict[str, Any]) -> None:
        self.folder, self.code = folder, folder / "code"
        self.code.mkdir()
        shutil.copy(watched_model.__file__, self.code / "model.py")
        params = {"desk": str(folder), "seconds": 0.0, "spread": 0.0, "tag": 0}
        plain = {**_MODEL, "params": params, **SPEC}
        entries = {name: plain | own for name, own in {"watched": {}, **variants}.items()}
        self.simulators = folder / "simulators.json"
        self.simulators.write_text(json.dumps({"simulators": entries}))
        self._tags = itertools.count(1)
        self._calls: dict[int, list[dict[str, Any]]] = defaultdict(list)
        self._bytes_read, self._reading = 0, threading.Lock()

    def job(self, http: httpx.Client, runs: int, **options: Any) -> "WatchedJob":
        return WatchedJob(self, next(self._tags), http, runs, **options)

    def calls(self, tag: int) -> list[dict[str, Any]]:
        """The simulator's own record of the runs that it finished."""
        with self._reading, (self.folder / "calls.jsonl").open("a+b") as file:
            file.seek(self._bytes_read)
            for line in file.read().split(b"\n")[:-1]:
                self._calls[(call := json.loads(line))["tag"]].append(call)
                self._bytes_read += len(line) + 1
            return list(self._calls[tag])


class WatchedJob:
    def __init__(
        self,
        desk: Desk,
        tag: int,
        http: httpx.Client,
        runs: int,
        *,
        simulator: str | None = "watched",
        seconds: float = 0.0,
        spread: float = 0.0,
        held: bool = False,
        amid_outages: bool = False,
        **fields: Any,
    ) -> None:
        """Without a ``simulator``, Ray makes none of its runs."""
        self._desk, self._tag, self._http = desk, tag, http
        self._hold = desk.folder / f"hold-{tag}"
        self._acknowledged: dict[int, list[float]] = {}
        self._imported: list[float] = []
        self._due = runs
        """The runs that the job should end with."""
        if held:
            self._hold.touch()
        params = {"seconds": seconds, "spread": spread, "tag": tag}
        self._own = _MODEL | {"params": params | {"desk": str(desk.folder)}}
        question = {"simulator": {"name": simulator, "params": params}} if simulator else SPEC
        spec = question | SELDOM | {"budget": {"runs": runs}}
        spec |= {"replicates": 1, "seed": tag, **fields}
        send = self._insist if amid_outages else self._once
        reply = send("POST", "/v1/jobs", spec)
        assert reply.status_code == 201, reply.text
        self.id = reply.json()["id"]
        self.path = f"/v1/jobs/{self.id}"

    def status(self) -> dict[str, Any]:
        return self._http.get(self.path).raise_for_status().json()

    def post(self, verb: str) -> None:
        self._http.post(f"{self.path}/{verb}").raise_for_status()

    def trials(self, **query: Any) -> list[dict[str, Any]]:
        trials, after = [], 0
        while after is not None:
            reply = self._http.get(f"{self.path}/trials", params={"after": after, **query})
            page = reply.raise_for_status().json()
            trials, after = trials + page["trials"], page["next"]
        return trials

    def calls(self) -> list[dict[str, Any]]:
        return self._desk.calls(self._tag)

    def hold(self, after_runs: int = 4) -> list[psutil.Process]:
        """Catch the job in mid-run, and give a held worker and the process that it started."""
        wait_for(lambda: self.status()["runs"] >= after_runs, what="the first runs")
        self._hold.touch()
        processes = wait_for(self.held, what="a run to be held")[0]
        self.remember()
        return processes

    def held(self) -> list[list[psutil.Process]]:
        notes = self._desk.folder.glob(f"held-{self._tag}-*")
        pairs = (alive(map(int, note.name.split("-")[2:])) for note in notes)
        return [pair for pair in pairs if len(pair) == 2]

    def release(self) -> None:
        self._hold.unlink()

    def remember(self) -> None:
        """Note what the service says it has stored."""
        for trial in self.trials(state="done"):
            self._acknowledged.setdefault(trial["id"], trial["values"])

    def work_once(self) -> None:
        """Run a trial here, as an external worker, and note its result if it is acknowledged."""
        asked = self._http.post(f"{self.path}/ask", json={"lease_seconds": 5, "wait": 1})
        for trial in asked.raise_for_status().json()["trials"]:
            result = {"id": trial["id"], "values": _recomputed(trial)}
            self._http.post(f"{self.path}/tell", json={"results": [result]}).raise_for_status()
            self._acknowledged[trial["id"]] = result["values"]

    @contextlib.contextmanager
    def worker(self, url: str, lacks: str = "") -> Iterator[subprocess.Popen[bytes]]:
        """A ``rankmap work`` process, which fails on the actions that it ``lacks``."""
        env, folder = os.environ | {"WATCHED_BROKEN": lacks}, self._desk.folder
        if not (file := folder / f"job-{self._tag}.json").exists():
            file.write_text(json.dumps(SPEC | {"budget": {"runs": 1}, "simulator": self._own}))
        command = [sys.executable, "-m", "rankmap", "work", self.id, str(file), "--url", url]
        with (
            (folder / "workers.log").open("ab") as log,
            subprocess.Popen(command, cwd=folder, env=env, stdout=log, stderr=log) as process,
        ):
            try:
                yield process
            finally:
                process.terminate()

    def import_runs(self, count: int, rng: np.random.Generator) -> None:
        sites = [
            ({"x": rng.integers(9) / 8}, str(rng.choice(SPEC["actions"]))) for _ in range(count)
        ]
        runs = [{"x": x, "action": a, "value": watched_model.value(x, a, rng)} for x, a in sites]
        self._insist("POST", f"{self.path}/observations", {"observations": runs})
        self._imported += [run["value"] for run in runs]

    def set_budget(self, runs: int) -> None:
        status = self._insist("PUT", f"{self.path}/budget", {"runs": runs}).json()
        self._due = max(runs, status["runs"])

    def _once(self, method: str, path: str, body: Any) -> httpx.Response:
        return self._http.request(method, path, json=body)

    def _insist(self, method: str, path: str, body: Any) -> httpx.Response:
        """Repeat a request through any outage, as a client would."""
        once = {"Idempotency-Key": secrets.token_hex(8)}
        for _ in range(5 * int(PATIENCE)):
            with contextlib.suppress(httpx.TransportError):
                reply = self._http.request(method, path, json=body, headers=once)
                if reply.status_code != 503:
                    assert reply.is_success, reply.text
                    return reply
            time.sleep(0.2)
        raise TimeoutError(f"the service never took {method} {path}")

    def wait(self, seconds: float = PATIENCE) -> dict[str, Any]:
        wait_for(lambda: self.status()["state"] != "running", seconds, "the job to end")
        return self.status()

    def audit(self) -> dict[str, int]:
        """Counts that should all be 0, once the job has ended."""
        status, trials = self.status(), self.trials()
        done = [trial for trial in trials if trial["state"] == "done"]
        runs = sum(len(trial["values"]) for trial in done)
        export = self._http.get(f"{self.path}/trials", params={"format": "csv"}).raise_for_status()
        rows = csv.DictReader(export.text.lstrip("\ufeff").splitlines())
        stored = Counter(float(row["value"]) for row in rows if row["value"])
        acknowledged = Counter(itertools.chain(self._imported, *self._acknowledged.values()))
        # A late result may be stored as an observation, but only ever once.
        possible = Counter(itertools.chain(self._imported, *map(_recomputed, trials)))
        miscounted = abs(status["runs"] - runs) + abs(
            stored.total() - runs - status["observed_runs"]
        )
        paid = {call["value"] for call in self.calls() if call["external"]}
        return {
            "lost": (acknowledged - stored).total() + len(paid - set(stored) - self._unsent()),
            "counted twice": (stored - possible).total() + miscounted,
            "wrong": sum(trial["values"] != _recomputed(trial) for trial in done),
            "over budget": max(0, runs - self._due),
            "under budget": max(0, self._due - runs),
        }

    def _unsent(self) -> set[float]:
        """The values that workers have saved for import."""
        files = self._desk.folder.glob(f"rankmap-unsent-{self.id}-*.csv")
        tables = (csv.DictReader(file.read_text("utf-8-sig").splitlines()) for file in files)
        return {float(row["value"]) for table in tables for row in table}

    def finish_intact(self) -> None:
        status = self.wait()
        assert (status["state"], status["trials"]["failed"]) == ("done", 0), status
        assert not any((audit := self.audit()).values()), audit


def dispatcher(http: httpx.Client) -> dict[str, Any]:
    return http.get("/v1/status").raise_for_status().json()["dispatcher"]


def _recomputed(trial: dict[str, Any]) -> list[float]:
    return run_trial(from_callable(watched_model.value), Trial.of(trial))
