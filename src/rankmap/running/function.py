"""``rankmap.run``."""

import contextlib
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rankmap.files.jobs import read_named
from rankmap.files.reading import Reading
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.running.folder import JobFolder
from rankmap.running.job import run_job
from rankmap.running.plans import Choices
from rankmap.simulators.python import from_callable
from rankmap.simulators.registry import Registry, with_local
from rankmap.views.progress import notebook_progress

if TYPE_CHECKING:
    from rankmap.policy import Policy, StagedPolicy


def run(
    spec: Spec | Mapping[str, Any] | str | PathLike[str],
    simulate: Callable[..., Any] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    ray: str | None = None,
    start_from: Any = None,
    keep_runs: bool = False,
    fresh: bool = False,
    **table_options: Any,
) -> "Policy | StagedPolicy":
    """Run a job, and return its policy.

    ``spec`` is a dict, a ``Spec``, the path of a job file or the name of a bundled problem.

    ``simulate`` is ``f(x, action, rng) -> float`` or ``f(x, action, rng, n) -> n values``, or a
    step function if the spec has ``stages``. Leave it out if the spec has a simulator.

    The runs are stored in the folder ``out``. Calling again with it resumes the job, or extends it
    to a larger budget. Without ``out``, they are kept only if the job fails or is interrupted, in
    a folder that the exception names.

    If the simulator has been edited since, choose: ``keep_runs`` goes on with the old runs, and
    ``fresh`` sets them aside.

    ``start_from`` is an earlier output folder, job or study, or a table, which is read with any
    ``table_options``. Those of its runs that apply to this job are added at no cost to the budget.

    ``ray`` is the address of a cluster. Without it, the runs begin in one child process, and a long
    job moves to a Ray that is started on this machine. With ``"local"``, all are made on that Ray.
    """
    job, registry = _job(spec, simulate)
    choices = Choices(start_from, Reading.of(table_options), keep_runs, fresh, say=_say)
    path = Path(tempfile.mkdtemp(prefix="rankmap-job-") if out is None else out)
    folder = JobFolder(path)
    try:
        run_job(job, registry, folder, ray, choices, notebook_progress(), simulate, out is not None)
    except BaseException as error:
        if folder.holds_runs and not (out and isinstance(error, InputError)):
            again = f"call again with out={str(path)!r}" + (" and without fresh" if fresh else "")
            error.add_note(f"The finished runs are kept. To go on, {again}")
        elif out is None:
            with contextlib.suppress(OSError):
                shutil.rmtree(path)
        raise
    from rankmap.policy import load  # Only now, so that a mistake is told without the wait.

    policy = load(folder.path)
    if out is None:
        shutil.rmtree(path)
    return policy


def _say(remark: str) -> None:
    print(remark, file=sys.stderr)


def _job(spec: Any, simulate: Any) -> tuple[Spec, Registry]:
    if isinstance(spec, str | PathLike):
        spec, registry = read_named(spec)
        if simulate is None:
            return registry.complete(spec), registry
    if not isinstance(spec, Spec | Mapping):
        raise InputError(
            f"spec: expected a dict, a rankmap.Spec or a job file's path, received {spec!r:.60}"
        )
    if simulate is None:
        registry = Registry()
        return registry.complete(Spec.parse(spec)), registry
    job, registry = with_local(spec, from_callable(simulate))
    if not callable(simulate) and not job.stages:
        raise InputError(f"simulate: expected a function, received {simulate!r:.60}")
    return job, registry
