"""Seconds to import CSV rows into a paused job, through a service in this process."""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from rankmap import Client
from rankmap.service.server import Settings, running

REPEATS = 5
SPEC = {
    "inputs": [{"name": name, "low": 0, "high": 1} for name in "xy"],
    "actions": ["a", "b"],
    "budget": {"runs": 10},
}


def table(size: int, states: int, rng: np.random.Generator) -> str:
    x = np.repeat(rng.random((states, 2)), size // states, axis=0).tolist()
    rows = zip(x, "ab" * (size // 2), rng.normal(size=size).tolist(), strict=True)
    return "x,y,action,value\n" + "".join(f"{u},{v},{a},{value}\n" for (u, v), a, value in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000, help="a multiple of 1,000")
    rows = parser.parse_args().rows
    with (
        tempfile.TemporaryDirectory() as folder,
        running(Settings(db=Path(folder, "rankmap.db"))) as url,
        Client(url) as client,
    ):
        for states in (rows, 1000):
            file = Path(folder, "runs.csv")
            file.write_text(table(rows, states, np.random.default_rng(0)))
            seconds = []
            for _ in range(1 + REPEATS):
                job, began = client.submit(SPEC, paused=True), time.perf_counter()
                job.import_runs(file)
                seconds.append(time.perf_counter() - began)
                job.delete()
            del seconds[0]  # It may have waited for the service's child processes to start.
            error = statistics.stdev(seconds) / REPEATS**0.5
            print(f"{states:>7,} states: {statistics.mean(seconds):.2f} ± {error:.2f} s")


if __name__ == "__main__":
    main()
