"""The dispatcher's process. Its assignment comes on standard input, and it reports on output."""

import json
import logging
import os
import pickle
import select
import shutil
import sys
import threading
from collections.abc import Callable
from typing import Any, NoReturn

from rankmap.ranking.errors import RankmapError
from rankmap.service.dispatch.supervisor import Assignment
from rankmap.simulators import lineage
from rankmap.simulators.processes import default_signals

log = logging.getLogger(__name__)


def main() -> NoReturn:
    default_signals()
    assignment: Assignment = pickle.load(sys.stdin.buffer)
    reports = os.fdopen(os.dup(sys.stdout.fileno()), "w", buffering=1)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    sys.stdout = sys.stderr
    logging.basicConfig(format="%(message)s")

    def report(**status: Any) -> None:
        reports.write(json.dumps(status) + "\n")

    def run_then_exit(work: Callable[[], object]) -> NoReturn:
        """When ``work`` ends, so does the process, with all that it started."""
        try:
            work()
        except RankmapError as error:
            report(error=str(error))
        except Exception as error:
            log.exception("the dispatcher failed")
            report(error=f"the dispatcher failed: {error!r}")
        finally:
            # Ray's own shutdown is slow, and can wait for ever on a head that has gone.
            lineage.end(assignment.mark)
            shutil.rmtree(assignment.scratch, ignore_errors=True)
            os._exit(1)

    def start(work: Callable[[], object]) -> None:
        threading.Thread(target=run_then_exit, args=[work], daemon=True).start()

    def await_parent() -> None:
        """Its end closes our input. Its forks may keep that open, so its id is watched too."""
        while os.getppid() == assignment.parent and not select.select([sys.stdin], [], [], 0.5)[0]:
            pass

    def dispatch() -> None:
        # Importing Ray takes a second, in which the parent must already be watched.
        from rankmap.service.dispatch.cluster import Cluster
        from rankmap.service.dispatch.dispatcher import Dispatcher

        cluster = Cluster(assignment.ray_address, assignment.scratch)
        start(cluster.watch_head)
        dispatcher = Dispatcher(assignment, cluster, report)
        start(dispatcher.follow_jobs)
        dispatcher.follow_nodes()

    start(await_parent)
    run_then_exit(dispatch)


if __name__ == "__main__":
    main()
