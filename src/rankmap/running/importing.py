"""Adding a table's runs to a folder's job, and drawing its map, with no service or simulator."""

import json
from pathlib import Path
from typing import Any

from rankmap.files.entries import count_runs
from rankmap.files.exports import write_trials
from rankmap.files.receipts import headline
from rankmap.files.repeats import screened
from rankmap.files.runs import read_runs
from rankmap.files.text import errors_in, read_bytes
from rankmap.policy import as_policy
from rankmap.ranking.errors import NoDataError
from rankmap.ranking.problem.spec import Spec
from rankmap.running.drawing import draw
from rankmap.running.folder import JobFolder
from rankmap.running.opening import add_runs, begun
from rankmap.running.plans import Choices, plan_job
from rankmap.running.results import noted, write_results
from rankmap.service.jobs.imports import held_runs, split
from rankmap.service.store.database import Database
from rankmap.service.store.pages import Events, records
from rankmap.simulators.registry import Registry
from rankmap.study import open_study

_OF_RUNNING = ("simulator", "seed", "replicates", "parallelism", "lease_seconds")
"""What an import needn't agree on with the folder's job, since it runs nothing."""


def import_table(
    folder: JobFolder, spec: Spec, registry: Registry, table: Path, choices: Choices
) -> tuple[int, dict[str, Any]]:
    """The number of runs added, and the summary of the map from all that the folder holds."""
    open_study(spec, registry)  # refuses a spec that no study could run
    data = read_bytes(table)
    with errors_in(table):
        runs = read_runs(data, spec, choices.reading)
    plan = plan_job(folder, spec, choices, ignoring=_OF_RUNNING)
    with begun(folder, spec, plan, choices) as (database, job_id), errors_in(table):
        answers, observed = split(database, job_id, runs)
        held = held_runs(database, job_id)
        observed = screened(observed, held, choices.reading.repeats, runs.receipt, carry=False)
        told = add_runs(database, job_id, answers, observed)
        stored = [
            entry for entry, fate in zip(answers, told, strict=True) if fate.status == "stored"
        ]
        added = count_runs(stored + observed)
        if told:
            choices.say(headline(0, [receipt.status for receipt in told]))
        for remark in runs.receipt.remarks():
            choices.say(remark)
        try:
            return added, _publish(folder, database, job_id, registry)
        except NoDataError as error:
            raise NoDataError(
                f"the {added:,} runs are kept in {folder.named}, but there is no map yet: {error}"
            ) from None


def _publish(
    folder: JobFolder, database: Database, job_id: str, registry: Registry
) -> dict[str, Any]:
    with database.read() as store:
        job = store.job(job_id)
        spec, trials, saved = store.spec(job), store.issued(job_id), store.get(job_id, "checkpoint")
    folder.write("trials.csv", "".join(write_trials(spec, records(database, job_id))))
    study = open_study(spec, registry)
    events = Events(database, job, 0)
    study.restore(trials, events, json.loads(saved.content) if saved else None)
    policy = noted(as_policy(study.policy()), folder)
    policy.save(folder.path / "policy.rankmap")
    progress = {"runs": job.runs, "observed_runs": job.observed_runs}
    return write_results(policy, folder, progress, lambda: draw(policy))
