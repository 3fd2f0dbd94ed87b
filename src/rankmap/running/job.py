"""One job, from the request to its results, by the shortest way that it can take.

A finished job only has its summary read. A new one tries its simulator before a service is started,
and Ray starts only for a job that is long. Each step imports what it needs, since for a short job
the imports take longer than the runs.
"""

from contextlib import ExitStack, closing
from typing import Any

from rankmap.files.exports import write_trials
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Budget, Spec
from rankmap.running.folder import JobFolder
from rankmap.running.plans import Choices, FolderPlan, Simulator, plan_run
from rankmap.running.simulation import LocalSimulation
from rankmap.running.watching import JobFailedError, Watcher
from rankmap.service.dispatch.environment import head_of
from rankmap.service.dispatch.supervisor import DispatcherState
from rankmap.service.loop.pool import Pool
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import MOST_NONES
from rankmap.simulators.execution import most_at_once
from rankmap.simulators.fingerprints import fingerprint
from rankmap.simulators.registry import Registry

EMBEDDED = "local"
"""In place of a cluster's address: make every run on a Ray that starts on this machine."""


def run_job(
    spec: Spec,
    registry: Registry,
    folder: JobFolder,
    ray: str | None,
    choices: Choices,
    watch: Watcher,
    function: Any = None,
    results: bool = True,
) -> dict[str, Any]:
    """Start, resume or extend the job in ``folder``, and give its summary.

    ``function`` is the simulator, if that is a live one. Without ``results``, only the trials and
    the policy are left in the folder, and the summary has nothing but the job's progress.
    """
    definition = _runnable(spec, registry)
    if cluster := ray not in (None, EMBEDDED):
        head_of(str(ray))
    simulator = Simulator(definition, fingerprint(definition, function))
    plan = plan_run(folder, spec, simulator, choices)
    if choices.source is None and (summary := _finished(folder, spec, plan)):
        watch(summary, DispatcherState())
        return summary
    if folder.read_only:
        raise InputError(
            f"the output folder {folder.named} is read-only, and its job has more to do. Make it "
            f"writable, or go on in another with its runs, as in: --out NEW --from {folder.named}"
        )

    with ExitStack() as cleanup:
        local = None if cluster else cleanup.enter_context(closing(LocalSimulation(definition)))
        pool = Pool()
        cleanup.callback(pool.stop)
        from rankmap.study import open_study

        study = open_study(spec, registry)  # refuses a spec that no study could run
        if local:
            local.check()
        if local and (ray or _needs_reserving(definition)):
            local.close()
            local = None
        # With no earlier runs, the job's own study will choose the same first trials as this one.
        is_new = not (plan.resumed or plan.inherited) and choices.source is None
        if local and is_new and (failed := local.try_out(spec, study.ask(MOST_NONES))):
            folder.note_false_start("".join(write_trials(spec, [(*one, None) for one in failed])))
            local.log_output(last=True)
            raise JobFailedError(failed[-1][1].message)

        from rankmap.running.drawing import BackgroundDrawing

        drawing = cleanup.enter_context(closing(BackgroundDrawing(pool))) if results else None
        from rankmap.running.driving import Driver

        driver = Driver(spec, registry, folder, ray if cluster else None, local, watch)
        return driver.run(simulator, choices, pool, drawing)


def _runnable(spec: Spec, registry: Registry) -> Definition:
    definition = registry.definition(spec)
    if definition is None:
        raise InputError(
            "simulator: required here, to make the runs. For workers of your own, use "
            "rankmap.Study, or `rankmap serve` with `rankmap submit`."
        )
    if spec.budget and spec.budget.runs == 0:
        raise InputError(
            "budget.runs: expected at least 1, received 0. For a map from past runs alone, use "
            "`rankmap import` or rankmap.Study."
        )
    return definition


def _finished(folder: JobFolder, spec: Spec, plan: FolderPlan) -> dict[str, Any] | None:
    """The summary of a job that has nothing left to do, and whose results are up to date."""
    job, summary = plan.resumed, folder.summary()
    if job is None or job.state != "done" or summary is None or plan.record.job is None:
        return None
    if plan.asks_anew:
        return None
    expected = {
        "state": "done",
        "runs": job.runs,
        "observed_runs": job.observed_runs,
        "budget": (spec.budget or Budget()).model_dump(),
        "mixed": [mix.model_dump() for mix in plan.record.mixed],
    }
    return summary if all(summary.get(key) == expected[key] for key in expected) else None


def _needs_reserving(definition: Definition) -> bool:
    """Whether a call needs more than a free core, which only Ray keeps count of."""
    limited = most_at_once(definition) is not None
    return bool(limited or definition.cpus > 1 or definition.gpus or definition.memory)
