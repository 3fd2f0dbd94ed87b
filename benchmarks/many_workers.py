"""A thousand external workers on one job: how busy they are kept, and what so many cost in loss.

One asynchronous process plays them all. Each behaves as ``rankmap work`` does: it has a connection
of its own, asks for one trial at a time, and sends heartbeats.
"""

import argparse
import asyncio
import secrets
import statistics
import tempfile
import time
from collections import deque
from pathlib import Path
from typing import Any

import aiohttp
import numpy as np

import rankmap
from benchmarks.suite.functions import TERRAIN
from rankmap.client.leases import heartbeat_pause
from rankmap.policy import loads
from rankmap.ranking.answer.truth import true_loss
from rankmap.ranking.trials.trial import Trial
from rankmap.service.server import allow_many_connections
from tests.support.jobs import RestJob, ok
from tests.support.server import Server, wait_for

CASE = TERRAIN
"""Its boundaries are long and rough, so its loss varies little from seed to seed."""
SHORTEST, LONGEST = 15.0, 25.0
LEASE_SECONDS = 300
FEW, TOLD_AT_ONCE = 32, 16

Span = tuple[float, float]


def spec(trials: int, seed: int) -> dict[str, Any]:
    return CASE.spec | {"budget": {"runs": trials}, "replicates": 1, "seed": seed}


def simulate(trial: Trial) -> list[float]:
    rng = np.random.default_rng(trial.seed)
    return CASE.simulate(trial.x, trial.action, rng, trial.replicates).tolist()


async def work(url: str, name: str, seed: int) -> list[Span]:
    """When each of one worker's trials began and ended."""
    spans, held = list[Span](), list[int]()
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(keepalive_timeout=60)) as http:

        async def post(route: str, **body: Any) -> Any:
            once = {"Idempotency-Key": secrets.token_hex(16)}
            async with http.post(url + route, json=body, headers=once) as reply:
                assert reply.status == 200, await reply.text()
                return await reply.json()

        async def beat() -> None:
            took = 0.0
            while True:
                await asyncio.sleep(heartbeat_pause(LEASE_SECONDS, took))
                began = time.monotonic()
                if held:
                    await post("/heartbeat", ids=held, worker=name)
                took = time.monotonic() - began

        beating = asyncio.create_task(beat())
        while not (asked := await post("/ask", worker=name, lease_seconds=LEASE_SECONDS))["done"]:
            if not asked["trials"]:
                await asyncio.sleep(asked["retry_after"])
                continue
            trial, began = Trial.of(asked["trials"][0]), time.monotonic()
            seconds = np.random.default_rng([seed, trial.id]).uniform(SHORTEST, LONGEST)
            held.append(trial.id)
            await asyncio.sleep(seconds)
            spans.append((began, began + seconds))
            await post("/tell", results=[{"id": trial.id, "values": simulate(trial)}])
            held.clear()
        assert beating.cancel(), beating.exception()
    return spans


async def work_all(server: Server, job: RestJob, workers: int, seed: int) -> tuple[Any, float]:
    """Each worker's spans, and the most memory, in bytes, that the service was seen to hold."""
    crew = asyncio.gather(*(work(server.url + job.path, f"w{n}", seed) for n in range(workers)))
    peak = 0
    while not crew.done():
        peak = max(peak, server.resident_bytes())
        await asyncio.wait([crew], timeout=0.2)
    return crew.result(), peak


def busy(spans: list[list[Span]]) -> float:
    """The share of time spent simulating, from when all have begun until the last trial begins."""
    every = np.concatenate(spans)
    start, end = max(own[0][0] for own in spans), every[:, 0].max()
    return float(np.diff(every.clip(start, end)).sum() / (len(spans) * (end - start)))


def with_many(workers: int, trials: int, seed: int, db: str | None) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder), db=db) as server:
        created = ok(server.http.post("/v1/jobs", json=spec(trials, seed)))
        job, started = RestJob(server.http, created["id"]), time.monotonic()
        spans, peak = asyncio.run(work_all(server, job, workers, seed))
        wait_for(lambda: job.status()["state"] == "done")
        assert job.status()["runs"] == sum(map(len, spans)) == trials
        return {
            "Start-up, s": max(own[0][0] for own in spans) - started,
            "Busy, %": 100 * busy(spans),
            "Peak memory, MB": peak / 1e6,
            "Loss": true_loss(loads(job.get("/policy").content), CASE.truth),
        }


def with_few(trials: int, seed: int) -> float:
    """The loss of a study that is topped up to ``FEW`` trials out, with none chosen ahead."""
    study, out = rankmap.Study(spec(trials, seed)), deque[Trial]()
    while not study.done:
        out += study.ask(FEW - len(out))
        for _ in range(min(TOLD_AT_ONCE, len(out))):
            study.tell((trial := out.popleft()).id, simulate(trial))
    return true_loss(study.policy(), CASE.truth)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=1000)
    parser.add_argument("--trials", type=int, default=10_000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2, 3])
    parser.add_argument("--only", choices=["many", "few"], help="one side of the comparison")
    parser.add_argument("--db", help="a PostgreSQL URL, in place of a temporary SQLite file")
    options = parser.parse_args()
    allow_many_connections()
    rows = []
    for seed in options.seeds:
        row = {}
        if options.only != "few":
            row |= with_many(options.workers, options.trials, seed, options.db)
        if options.only != "many":
            row[f"Loss with {FEW}"] = with_few(options.trials, seed)
        if not rows:
            print(f"| Seed | {' | '.join(row)} |\n|{'---|' * (1 + len(row))}")
        print(f"| {seed} | {' | '.join(f'{value:.4g}' for value in row.values())} |", flush=True)
        rows.append(list(row.values()))
    if len(rows) > 1:
        cells = (
            f"{statistics.mean(values):.4g} ({statistics.stdev(values) / len(values) ** 0.5:.2g})"
            for values in zip(*rows, strict=True)
        )
        print(f"| Mean | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
