"""Random kill -9s of a service on a two-node cluster, and the count of results lost.

Jobs run on Ray, and an external worker takes trials of the same jobs. A result is acknowledged once
that worker's tell has succeeded, or the service has listed it as stored. Meanwhile the jobs'
owner imports runs, and raises and cuts their budgets. Every second job shares seeds throughout.
Up to three kills come together, so that some fall while the service recovers from another.

One job at a time also has three ``rankmap work`` processes, behind an nginx that comes and goes:
a sound one, one that always fails, and one that fails for one action. Each run that they finish
must be stored, or saved for import.
"""

import argparse
import contextlib
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import psutil

from tests.support.cluster import RayCluster
from tests.support.nginx import Nginx
from tests.support.postgres import Postgres
from tests.support.processes import alive
from tests.support.server import Server, wait_for
from tests.support.watched import BROKEN, Desk, WatchedJob, dispatcher

RUNS_A_JOB = 150
IMPORT_SIZES = [1200] * 9 + [4500]
"""Each takes several writes, between which a kill may fall. The largest takes a child process."""
NODE_CPUS = 2
PATIENCE = 600.0


class Soak:
    def __init__(self, desk: Desk, server: Server, cluster: RayCluster, seed: int) -> None:
        self.jobs: list[WatchedJob] = []
        self._unfinished: list[WatchedJob] = []
        self.changes: Counter[str] = Counter()
        self.crew: dict[int, str] = {}
        """What each ``rankmap work`` lacked, by its process id."""
        self.rng = random.Random(seed)
        self._desk, self._server, self._cluster = desk, server, cluster

    def kill_worker(self) -> None:
        def workers() -> list[psutil.Process]:
            began = {c["pid"]: c["began"] for job in self._running() for c in job.calls()[-4:]}
            # A process that is younger than the call has merely been given the same id.
            return [worker for worker in alive(began) if worker.create_time() < began[worker.pid]]

        self.rng.choice(wait_for(workers, PATIENCE)).kill()

    def kill_study(self) -> None:
        """Or whichever other child of the host, or the host itself."""

        def hosted() -> list[psutil.Process]:
            found = []
            for process in psutil.Process(self._server.pid).children(recursive=True):
                with contextlib.suppress(psutil.NoSuchProcess):
                    found += [process] * ("rankmap.service.loop.host" in process.cmdline())
            return found

        with contextlib.suppress(psutil.NoSuchProcess):  # Its job has just ended.
            self.rng.choice(wait_for(hosted, PATIENCE)).kill()

    def kill_node(self) -> None:
        self._cluster.kill_node(self.rng.randrange(len(self._cluster.nodes)))
        self._cluster.add_node(NODE_CPUS)

    def kill_head(self) -> None:
        self._cluster.kill_head()
        self._server.http.get("/healthz").raise_for_status()
        self._cluster.kill()
        self._cluster.start()

    def kill_dispatcher(self) -> None:
        psutil.Process(wait_for(lambda: dispatcher(self._server.http)["pid"])).kill()

    def kill_service(self) -> None:
        self._server.kill()
        self._server.start()

    def await_progress(self) -> None:
        """Wait until Ray is making runs again, and then for a random moment."""
        wait_for(lambda: self._server.http.get("/readyz").is_success, PATIENCE)
        before = self._ray_runs()
        wait_for(lambda: self._running() and self._ray_runs() >= before + 8, PATIENCE, "progress")
        time.sleep(self.rng.uniform(0, 0.5))
        for job in self._running():
            job.remember()

    def work(self, stop: threading.Event) -> None:
        while not stop.wait(0.5):
            for job in self.jobs[-2:]:
                with contextlib.suppress(httpx.HTTPError):
                    job.work_once()

    def employ(self, stop: threading.Event, url: str) -> None:
        while not stop.wait(0.5):
            with contextlib.ExitStack() as stack:
                job, workers = self.jobs[-1], {}
                for lacks in ("", *BROKEN):
                    workers[lacks] = stack.enter_context(job.worker(url, lacks))
                    self.crew[workers[lacks].pid] = lacks
                while workers[""].poll() is None and not stop.wait(0.5):
                    pass

    def flicker(self, stop: threading.Event, proxy: Nginx) -> None:
        """It is up, then answers 404 or is gone."""
        rng = random.Random(self.rng.random())
        while not stop.is_set():
            with proxy.running():
                stop.wait(rng.uniform(2, 20))
                proxy.outage.touch()
                stop.wait(rng.uniform(0, 3))
                proxy.outage.unlink()
            stop.wait(rng.uniform(0, 1))
            self.changes["outages"] += 1

    def steer(self, stop: threading.Event, rng: np.random.Generator) -> None:
        while not stop.wait(rng.uniform(1, 4)):
            job = self.jobs[-1 - rng.integers(2)]
            if rng.random() < 0.3:
                job.import_runs(size := int(rng.choice(IMPORT_SIZES)), rng)
                self.changes.update(imports=1, imported=size)
            else:  # Near what is spent, so that a cut meets the trials that are out.
                job.set_budget(max(20, len(job.calls()) + int(rng.choice([-2, 2, 5, 60, 120]))))
                self.changes["budgets"] += 1

    def _ray_runs(self) -> int:
        return sum(not call["external"] for job in self.jobs for call in job.calls())

    def _running(self) -> list[WatchedJob]:
        """Two jobs, of which any that ends is replaced."""
        watched = dict.fromkeys([*self._unfinished, *self.jobs[-2:]])  # The last may be reopened.
        self._unfinished = running = [job for job in watched if job.status()["state"] == "running"]
        while len(running) < 2:
            design = {"shared_seeds": True} if len(self.jobs) % 2 else {}
            options = {"design": design, "seconds": 0.2, "spread": 0.1, "amid_outages": True}
            running.append(self._desk.job(self._server.http, RUNS_A_JOB, **options))
            self.jobs.append(running[-1])
        return running


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--postgres", action="store_true", help="use PostgreSQL, and crash it too")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that nothing is left running.
    with contextlib.ExitStack() as stack:
        desk = Desk(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        cluster = stack.enter_context(RayCluster(NODE_CPUS, NODE_CPUS))
        postgres = stack.enter_context(Postgres()) if options.postgres else None
        arguments = ("--simulators", desk.simulators, "--ray", cluster.address)
        db = postgres and postgres.new_database()
        server = stack.enter_context(Server(desk.folder, *arguments, db=db, env=cluster.env))
        soak = Soak(desk, server, cluster, options.seed)
        faults: dict[str, Callable[[], None]] = {
            name: getattr(soak, f"kill_{name}")
            for name in ("worker", "dispatcher", "study", "node", "head", "service")
        }
        if postgres:
            faults["PostgreSQL"] = postgres.restart
        soak.await_progress()
        stop, threads = threading.Event(), stack.enter_context(ThreadPoolExecutor(4))
        stack.callback(stop.set)
        proxy = Nginx(desk.folder, server.url)
        others = [
            threads.submit(soak.flicker, stop, proxy),
            threads.submit(soak.employ, stop, proxy.url),
            threads.submit(soak.work, stop),
            threads.submit(soak.steer, stop, np.random.default_rng(options.seed)),
        ]

        victims: list[str] = []
        while left := options.kills - len(victims):
            soak.await_progress()
            for other in filter(Future.done, others):
                other.result()  # It can only have raised.
            chosen = soak.rng.sample(list(faults), min(soak.rng.randint(1, 3), left))
            for victim in filter(chosen.__contains__, faults):  # in an order that finds each alive
                victims.append(victim)
                print(f"kill {len(victims)} of {options.kills}: {victim}", file=sys.stderr)
                faults[victim]()
        soak.await_progress()
        stop.set()
        for other in others:
            other.result()
        statuses = [job.wait(PATIENCE) for job in soak.jobs]
        seeds = Counter((job.path, trial["seed"]) for job in soak.jobs for trial in job.trials())
        faulty: Counter[str] = Counter()
        for job in soak.jobs:
            faulty.update(job.audit())

    kills = ", ".join(f"{name} {count}" for name, count in Counter(victims).most_common())
    done = sum(status["state"] == "done" for status in statuses)
    print(f"| Kills | {options.kills} ({kills}) |\n|---|---|")
    print(f"| Jobs finished | {done} of {len(statuses)} |")
    print(f"| Runs stored | {sum(status['runs'] for status in statuses):,} |")
    print(f"| Trials on shared seeds | {sum(n for n in seeds.values() if n > 1):,} |")
    print(f"| Imports; budget changes | {soak.changes['imports']}; {soak.changes['budgets']} |")
    print(f"| Trials withdrawn | {sum(s['trials'].get('withdrawn', 0) for s in statuses)} |")
    late = sum(s["observed_runs"] for s in statuses) - soak.changes["imported"]
    print(f"| Late runs kept as observations | {late} |")
    print(f"| Trials given up | {sum(status['trials']['failed'] for status in statuses)} |")
    workers = [w for s in statuses for w in s["workers"]]
    broken = [w for w in workers if any(f"-{p}-" in w["name"] for p, a in soak.crew.items() if a)]
    blamed = sum(w["set_aside"] for w in workers if w not in broken)
    print(f"| Outages of the proxy | {soak.changes['outages']} |")
    print(f"| Broken workers; their errors | {len(broken)}; {sum(w['errors'] for w in broken)} |")
    print(f"| Set aside: broken; sound | {sum(w['set_aside'] for w in broken)}; {blamed} |")
    for name, count in faulty.items():
        print(f"| Runs {name} | {count} |")
    sys.exit(1 if faulty.total() or done < len(statuses) else 0)


if __name__ == "__main__":
    main()
