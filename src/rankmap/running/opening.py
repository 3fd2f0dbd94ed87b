"""Carrying out a plan: the folder's job is resumed or begun, and given any earlier runs."""

from collections.abc import Iterator
from contextlib import contextmanager

from rankmap.files import sources
from rankmap.files.carrying import ANOTHER_SIMULATOR
from rankmap.files.databases import StoredJob
from rankmap.files.entries import Entry, count_runs
from rankmap.files.repeats import screened
from rankmap.ranking.problem.spec import Spec
from rankmap.running.folder import JobFolder, SimulatorMix
from rankmap.running.plans import Choices, FolderPlan, Simulator, plan_run, provenance
from rankmap.service.jobs import lifecycle, observations, results
from rankmap.service.jobs.imports import held_runs
from rankmap.service.replies import Receipt
from rankmap.service.store.database import Database


def open_job(folder: JobFolder, spec: Spec, simulator: Simulator, choices: Choices) -> str:
    """The id of the folder's job, once it holds any earlier runs that were asked for."""
    plan = plan_run(folder, spec, simulator, choices)
    record = plan.record
    if choices.source is None:
        with begun(folder, spec, plan, choices) as (_, job_id):
            return job_id
    entries, receipt = sources.runs_from(choices.source, spec, choices.reading, choices.keep_runs)
    earlier, edits = provenance(choices.source, simulator, choices.keep_runs)
    if receipt.warnings and receipt.warnings[-1].startswith(ANOTHER_SIMULATOR):
        edits = [receipt.warnings.pop().removeprefix(ANOTHER_SIMULATOR)]
    with begun(folder, spec, plan, choices) as (database, job_id):
        held = held_runs(database, job_id)
        entries = screened(entries, held, choices.reading.repeats, receipt, carry=True)
        if runs := count_runs(entries):
            record.inherited += runs if earlier.code else 0
            record.mixed += [mix for mix in earlier.mixed if mix not in record.mixed]
            record.mixed += [SimulatorMix(runs=runs, changes=edits)] if edits else []
            folder.remember(record)
            add_runs(database, job_id, [], entries)
    for remark in (f"Carried over {runs:,} run(s), at no cost to the budget", *receipt.remarks()):
        choices.say(remark)
    return job_id


@contextmanager
def begun(
    folder: JobFolder, spec: Spec, plan: FolderPlan, choices: Choices
) -> Iterator[tuple[Database, str]]:
    """Carry out a plan, and give the open database with the job's id. A new job is paused."""
    if plan.replaced and not (plan.replaced.runs or plan.replaced.observed_runs):
        folder.discard(plan.replaced.id, results=True)
    if not plan.resumed and (place := folder.set_aside()):
        choices.say(f"Moved what {folder.named} held to {place}")
    with folder.opened() as database:
        if plan.resumed:
            job_id = plan.resumed.id
            if plan.asks_anew:
                _ask_anew(database, plan.resumed, spec, choices)
        else:
            folder.remember(plan.record.model_copy(update={"job": None}))
            with database.write() as store:
                job_id = lifecycle.create(store, spec, paused=True).id
        plan.record.job = job_id
        folder.remember(plan.record)
        if plan.inherited:
            add_runs(database, job_id, [], plan.inherited)
            choices.say(f"Kept its {count_runs(plan.inherited):,} imported run(s), which all apply")
        yield database, job_id


def _ask_anew(database: Database, stored: StoredJob, spec: Spec, choices: Choices) -> None:
    with database.write() as store:
        lifecycle.ask_anew(store, job := store.job(stored.id), spec)
        store.save_job(job)
    choices.say(f"Kept its {stored.runs + stored.observed_runs:,} run(s) for the new question")


def add_runs(
    database: Database, job_id: str, answers: list[Entry], observed: list[Entry]
) -> list[Receipt]:
    """Store results and observations, all or none, where no service is running."""
    batch = results.Batch.of(answers, observed)
    with (
        observations.written(database, job_id, batch.observed) as written,
        database.write() as store,
    ):
        return results.tell(store, store.job(job_id), batch, written)
