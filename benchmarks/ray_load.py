"""How busy 16 Ray slots on two nodes are kept, by the service and by a loop of rounds.

The simulator sleeps 0.5 to 1.5 s, and records when. Slots are counted from the moment that all have
started until the last trial begins.
"""

import argparse
import os
import tempfile
from pathlib import Path
from typing import Any

import rankmap
from rankmap.files.jobs import read_simulators
from rankmap.service.dispatch import environment
from rankmap.simulators.execution import run_trial
from tests.support.cluster import RayCluster
from tests.support.server import Server
from tests.support.watched import Desk

NODES = (8, 8)
SLOTS = sum(NODES)
SLEEP = {"seconds": 1.0, "spread": 0.5}

Calls = list[dict[str, Any]]


def through_service(desk: Desk, cluster: RayCluster, runs: int) -> Calls:
    arguments = ("--simulators", desk.simulators, "--ray", cluster.address)
    with Server(desk.folder, *arguments, env=cluster.env) as server:
        job = desk.job(server.http, runs, design={}, **SLEEP)
        job.wait(seconds=3600)
        job.finish_intact()
        return job.calls()


def round_by_round(desk: Desk, cluster: RayCluster, runs: int) -> Calls:
    """The usual loop: ask for a trial a slot, wait for them all, and tell."""
    os.environ.update(environment.external(cluster.address) | cluster.env)
    import ray

    registry = read_simulators(desk.simulators)
    simulator = {"name": "watched", "params": SLEEP}
    job = {"simulator": simulator, "budget": {"runs": runs}, "replicates": 1, "seed": 1}
    spec = registry.complete(rankmap.Spec.parse(job))
    study = rankmap.Study(spec.model_copy(update={"simulator": None}))
    definition, task = registry.definition(spec), ray.remote(run_trial)
    with ray.init(address=cluster.address, logging_level="warning"):
        while trials := study.ask(SLOTS):
            results = ray.get([task.remote(definition, trial) for trial in trials])
            for trial, values in zip(trials, results, strict=True):
                study.tell(trial.id, values)
    return desk.calls(tag=0)


def busy(calls: Calls) -> tuple[float, float]:
    """The share of slot time spent simulating, and the seconds over which it was measured."""
    first_calls = {call["pid"]: call["began"] for call in reversed(calls)}
    start = sorted(first_calls.values())[:SLOTS][-1]
    end = max(call["began"] for call in calls)
    spent = sum(max(0.0, min(call["ended"], end) - max(call["began"], start)) for call in calls)
    return spent / (SLOTS * (end - start)), end - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=640)
    runs = parser.parse_args().runs
    print("| Loop | Slots busy | Runs a second | Measured over |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, RayCluster(*NODES) as cluster:
        desk = Desk(Path(folder))
        for name, loop in {"rankmap": through_service, "round by round": round_by_round}.items():
            calls = loop(desk, cluster, runs)
            share, seconds = busy(calls)
            mean = sum(call["ended"] - call["began"] for call in calls) / len(calls)
            print(f"| {name} | {share:.1%} | {share * SLOTS / mean:.1f} | {seconds:.0f} s |")


if __name__ == "__main__":
    main()
