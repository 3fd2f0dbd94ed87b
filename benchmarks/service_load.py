"""One service under load from external workers.

python -m benchmarks.service_load [workers] [cost] [status] [memory] [--db URL] [--quick]
"""

import argparse
import json
import math
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from tests.support.jobs import RestJob, ok
from tests.support.server import Server, connect

Row = tuple[str, str, str]
"""What was measured, the figure and its target."""

INPUTS = [{"name": name, "low": 0, "high": 1} for name in ("x", "y")]
REPLICATES = 10
WORKERS = 64


def runs(x: dict[str, float], action: str, count: int, seed: int) -> list[float]:
    """Two smooth surfaces that cross along a curve. Computing them costs next to nothing."""
    mean = np.sin(5 * x["x"]) * x["y"] if action == "left" else 0.4 * np.cos(3 * x["y"])
    return np.random.default_rng(seed).normal(mean, 0.3, count).tolist()


def result(trial: dict[str, Any]) -> dict[str, Any]:
    values = runs(trial["x"], trial["action"], trial["replicates"], trial["seed"])
    return {"id": trial["id"], "values": values}


def new_job(server: Server, trials: int) -> RestJob:
    budget = {"runs": trials * REPLICATES}
    return RestJob.create(
        server.http, inputs=INPUTS, replicates=REPLICATES, budget=budget, design={}
    )


def run_workers(
    server: Server,
    job: RestJob,
    count: int,
    simulate: Callable[[dict[str, Any]], dict[str, Any]],
    batch: int = 1,
    until: float = math.inf,
) -> None:
    """Workers that each ask and tell on a connection of their own.

    They use the lightest HTTP client, because here they take their cores from the service.
    """

    def work(_: int) -> None:
        with closing(HTTPConnection(server.url.removeprefix("http://"))) as connection:

            def post(route: str, body: dict[str, Any]) -> Any:
                connection.request("POST", job.path + route, json.dumps(body).encode())
                reply = connection.getresponse()
                assert reply.status == 200, reply.read()
                return json.load(reply)

            while (
                time.monotonic() < until and not (asked := post("/ask", {"count": batch}))["done"]
            ):
                if asked["trials"]:
                    post("/tell", {"results": [simulate(trial) for trial in asked["trials"]]})
                else:
                    time.sleep(asked["retry_after"])

    with ThreadPoolExecutor(count) as threads:
        list(threads.map(work, range(count)))


@dataclass
class Sleeper:
    """A simulator that takes 0.5 to 1.5 s, and counts the time it spends between two moments."""

    start: float
    end: float

    def __post_init__(self) -> None:
        self._spans: list[float] = []

    def __call__(self, trial: dict[str, Any]) -> dict[str, Any]:
        seconds = np.random.default_rng([trial["seed"], 1]).uniform(0.5, 1.5)
        began = time.monotonic()
        time.sleep(seconds)
        self._spans.append(max(0.0, min(began + seconds, self.end) - max(began, self.start)))
        return result(trial)

    def row(self, label: str, target: str) -> Row:
        busy = sum(self._spans) / (WORKERS * (self.end - self.start))
        figure = f"{busy:.1%} busy ({len(self._spans):,} trials)"
        return f"{WORKERS} workers, trials of 0.5 to 1.5 s, {label}", figure, target


def workers(server: Server, scale: float) -> list[Row]:
    """The share of their time that workers spend simulating, after 5 s of start-up."""

    def sleeper() -> Sleeper:
        return Sleeper(time.monotonic() + 5, time.monotonic() + 5 + 45 * scale)

    job, free = new_job(server, 4000), sleeper()
    run_workers(server, job, WORKERS, free, until=free.end)
    ok(job.post("/cancel"))

    job, rounds = new_job(server, 4000), sleeper()
    with ThreadPoolExecutor(WORKERS) as threads:
        while time.monotonic() < rounds.end:
            job.tell(*threads.map(rounds, job.ask(WORKERS)))
    ok(job.post("/cancel"))
    return [free.row("each asking for itself", "≥ 90%"), rounds.row("round by round", "")]


def cost(server: Server, scale: float) -> list[Row]:
    """The service's time for a trial, with a simulator that takes none."""
    rows = []
    trials = int(2000 * scale)
    for count, batch in ((16, 1), (2, 16)):
        job = new_job(server, trials)
        before, started = seconds_spent(server), time.monotonic()
        run_workers(server, job, count, result, batch)
        rate = trials / (time.monotonic() - started)
        api, studies = 1000 * (seconds_spent(server) - before) / trials
        rows.append(
            (
                f"Cost of a trial: {trials:,} trials, {count} workers asking for {batch} at a time",
                f"{api:.1f} ms in the API + {studies:.1f} ms in the study; {rate:.0f} trials/s, "
                f"which feeds {rate:.0f} workers for each second that a trial runs",
                "",
            )
        )
    return rows


def status(server: Server, scale: float) -> list[Row]:
    """Status polls while four jobs train without a break, each on 2,000 sites or more."""
    finished = threading.Event()
    jobs = [new_job(server, 0) for _ in range(4)]

    def keep_fitting(job: RestJob) -> int:
        rng, sites, fits = np.random.default_rng(jobs.index(job)), 2000, 0
        while not finished.is_set():
            states = [dict(zip("xy", x, strict=True)) for x in rng.random((sites, 2)).tolist()]
            observations = [
                {"x": x, "action": action, "values": runs(x, action, 4, rng.integers(2**31))}
                for x, action in zip(states, ["left", "right"] * (sites // 2), strict=True)
            ]
            ok(job.post("/observations", {"observations": observations}))
            job.reach("done")
            sites, fits = 2, fits + 1
        return fits

    delays = []
    with ThreadPoolExecutor(len(jobs)) as threads, connect(server.url) as http:
        fitting = threads.map(keep_fitting, jobs)
        while not all(job.status()["observed_runs"] for job in jobs):
            time.sleep(0.1)
        end = time.monotonic() + 25 * scale
        while (started := time.monotonic()) < end:
            ok(http.get(jobs[len(delays) % len(jobs)].path))
            delays.append(time.monotonic() - started)
            time.sleep(0.01)
        finished.set()
        fits = sum(fitting)
    median, high, worst = 1000 * np.percentile(delays, [50, 99, 100])
    return [
        (
            f"Status polls while four jobs fit ({len(delays):,} polls, {fits} fits)",
            f"p99 {high:.0f} ms; median {median:.1f} ms; worst {worst:.0f} ms",
            "p99 < 100 ms",
        )
    ]


def memory(server: Server, scale: float) -> list[Row]:
    """Resident memory of the service and its children, as jobs finish and their maps are read."""

    def finish(_: int) -> None:
        job = new_job(server, 12)
        assert job.work(result, count=12)["state"] == "done"
        ok(job.get("/map", resolution=20))

    step, sizes = int(50 * scale), []
    with ThreadPoolExecutor(2) as threads:
        for _ in range(4):
            list(threads.map(finish, range(step)))
            sizes.append(server.resident_bytes() / 2**20)
    label = f"Memory after {', '.join(str(step * k) for k in range(1, 5))} finished jobs"
    return [(label, ", ".join(f"{size:.0f}" for size in sizes) + " MiB", "flat")]


def seconds_spent(server: Server) -> np.ndarray:
    """The processor time of the service's own process, and the time that its studies took."""
    lines = server.http.get("/metrics").text.splitlines()
    studies = [line.split()[-1] for line in lines if line.startswith("rankmap_study_seconds_sum")]
    return np.array([sum(psutil.Process(server.pid).cpu_times()[:2]), sum(map(float, studies))])


def main() -> None:
    parts = {part.__name__: part for part in (workers, cost, status, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--db", help="a PostgreSQL URL, in place of a temporary SQLite file")
    parser.add_argument("--quick", action="store_true", help="a fifth of the work")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    print("| Load | Measured | Target |\n|---|---|---|")
    for name in arguments.parts or parts:
        with (
            tempfile.TemporaryDirectory() as folder,
            Server(Path(folder), db=arguments.db) as server,
        ):
            new_job(server, 12).work(result, count=12)  # by when the host has loaded
            for row in parts[name](server, 0.2 if arguments.quick else 1.0):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
