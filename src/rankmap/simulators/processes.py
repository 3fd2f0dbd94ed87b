"""Running a program so that none of its processes outlives the call."""

import os
import signal
import site
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from rankmap.simulators import lineage

SERVICE_SECRETS = ("RANKMAP_TOKEN", "RANKMAP_READ_TOKEN", "RANKMAP_DB")


def simulator_environment() -> dict[str, str]:
    """This process's environment, without rankmap's own credentials."""
    secrets = (*SERVICE_SECRETS, "RAY_AUTH_TOKEN")
    return {key: value for key, value in os.environ.items() if key not in secrets}


def thread_limits(threads: int) -> dict[str, str]:
    """The variables that keep a new process's numerical libraries to so many threads."""
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
    return dict.fromkeys(names, str(threads))


def finding_rankmap(env: Mapping[str, str]) -> dict[str, str]:
    """The same, for a new Python that must import this rankmap, even if that is not installed."""
    root, paths = str(Path(__file__).parents[2]), env.get("PYTHONPATH", "").split(os.pathsep)
    if root in (*site.getsitepackages(), site.getusersitepackages(), *paths):
        return dict(env)
    return {**env, "PYTHONPATH": os.pathsep.join(filter(None, [*paths, root]))}


def default_signals() -> None:
    """Undo what a new process inherits: an ignored SIGCHLD hides its children's exit statuses."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])


def usable_cpus(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The fewer of those that a batch system's affinity and a container's quota allow."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # Without a quota, it reads "max" or -1.
            quota, period = (int(w) for name in files for w in (cgroup / name).read_text().split())
            cpus = min(cpus, max(1, quota // period)) if quota > 0 else cpus
    return cpus


def exit_in_words(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"


class Contained:
    """A program that ends with all its processes: on ``close``, or when this process dies."""

    def __init__(self, arguments: Sequence[str], env: Mapping[str, str], **options: Any) -> None:
        self._watchdog = lineage.Watchdog()
        env = {**env, **lineage.marked(self._watchdog.mark)}
        try:
            self.process = subprocess.Popen(arguments, env=env, start_new_session=True, **options)
        except BaseException:
            self._watchdog.dismiss()
            raise
        self._watchdog.watch(self.process.pid)

    def kill(self) -> None:
        """From any thread."""
        lineage.end(self._watchdog.mark, self.process.pid)

    def close(self) -> int:
        """The exit status. The search for stray processes is spared a program that ended well."""
        if self.process.poll() == 0:
            lineage.end_group(self.process.pid)
        else:
            self.kill()
        self._watchdog.dismiss()
        return self.process.wait()


def run_contained(arguments: Sequence[str], timeout: float | None, **options: Any) -> int:
    """The program's exit status. Raises ``subprocess.TimeoutExpired`` or ``OSError``."""
    program = Contained(arguments, **options)
    try:
        return program.process.wait(timeout)
    finally:
        program.close()
