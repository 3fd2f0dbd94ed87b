"""Deciding what a folder's job is to be: resumed, begun, or begun from earlier runs.

Nothing here writes, so a job that is refused leaves the folder as it was.
"""

import itertools
import shlex
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from rankmap.files import databases, sources
from rankmap.files.carrying import carried, other_simulator, refusal_to_mix
from rankmap.files.databases import StoredJob
from rankmap.files.entries import Entry
from rankmap.files.reading import Reading
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec, simulated_part
from rankmap.ranking.stages.importing import takes_imports
from rankmap.running.changes import changes, spec_changes
from rankmap.running.folder import RESULTS, FolderRecord, JobFolder, SimulatorMix
from rankmap.simulators import fingerprints
from rankmap.simulators.definition import Definition

_MOST_CHANGES = 8
_QUESTION = ("objective", "goal", "outcome", "outcomes", "require", "certainty", "weight", "name")
"""With the inputs that aren't simulated, these say what is asked of the runs."""


@dataclass(frozen=True)
class Choices:
    """What the user said of runs that exist already."""

    source: Any = None
    reading: Reading = field(default_factory=Reading)
    keep_runs: bool = False
    fresh: bool = False
    command: str | None = None
    """How the user's command line begins; None in Python."""
    say: Callable[[str], None] = lambda remark: None

    def __post_init__(self) -> None:
        if self.keep_runs and self.fresh and self.source is None:
            raise InputError(
                f"choose one of {self.spelled('keep_runs')} and {self.spelled('fresh')}"
            )

    def spelled(self, option: str) -> str:
        return f"--{option.replace('_', '-')}" if self.command else f"{option}=True"


@dataclass(frozen=True)
class Simulator:
    definition: Definition
    code: fingerprints.Fingerprint

    def edits(self, record: FolderRecord) -> list[str]:
        """How its code differs from that which made a folder's runs."""
        if isinstance(record.code, str):
            return [] if record.code == fingerprints.first_digest(self.definition) else ["its code"]
        return fingerprints.changes(record.code, self.code) if record.code else []

    def new_params(self, record: FolderRecord) -> list[str]:
        before = self.definition.params if record.params is None else record.params
        return changes(before, self.definition.params, "simulator.params")


@dataclass(frozen=True)
class FolderPlan:
    """A folder's job: the one that goes on, or else what a new one replaces and inherits."""

    record: FolderRecord
    resumed: StoredJob | None = None
    replaced: StoredJob | None = None
    inherited: list[Entry] = field(default_factory=list)
    asks_anew: bool = False
    """Whether the job that goes on has another question for its runs."""


def plan_run(folder: JobFolder, spec: Spec, simulator: Simulator, choices: Choices) -> FolderPlan:
    """The plan of a job that is to make runs. An edited simulator needs ``keep_runs``."""
    _require_apart(folder, choices)
    plan = plan_job(folder, spec, choices)
    record, job = plan.record, plan.resumed
    made = record.inherited + (job.runs if job else 0)
    if made and (edits := simulator.new_params(record) + simulator.edits(record)):
        if not choices.keep_runs:
            raise _edited(folder, made, edits, choices)
        record.mixed.append(SimulatorMix(runs=made, changes=edits))
    record.params, record.code = simulator.definition.params, simulator.code
    if choices.source is None:
        sources.require_no_table_options(choices.reading)
    return plan


def plan_job(
    folder: JobFolder, spec: Spec, choices: Choices, ignoring: Collection[str] = ()
) -> FolderPlan:
    """Refuse a job that differs from the folder's, unless no run would be the worse for it."""
    job = folder.job()
    if job is None or choices.fresh or not (job.runs or job.observed_runs):
        return FolderPlan(FolderRecord(), replaced=job)
    record = folder.record() or FolderRecord()
    if not (differences := spec_changes(job.spec, spec, ignoring)):
        return FolderPlan(record, resumed=job)
    if _can_answer(folder, job, spec, ignoring):
        return FolderPlan(record, resumed=job, asks_anew=True)
    same_simulator = not other_simulator(job.spec.simulator, spec.simulator)
    if same_simulator and not job.runs and takes_imports(job.spec) and takes_imports(spec):
        held = databases.stored_runs(folder.database, job)
        entries, receipt = carried(held, job.spec, spec, keep_runs=False)
        if not receipt.left:
            return FolderPlan(record, replaced=job, inherited=entries)
    raise _another_job(folder, job, spec, differences, choices)


def _can_answer(folder: JobFolder, job: StoredJob, spec: Spec, ignoring: Collection[str]) -> bool:
    """Whether only the question has changed, and every run has what the new one needs."""
    old, new = simulated_part(job.spec), simulated_part(spec)
    if not (old.objective and new.objective) or spec_changes(old, new, [*_QUESTION, *ignoring]):
        return False
    held = databases.stored_runs(folder.database, job)
    return not carried(held, job.spec, spec, keep_runs=True)[1].left


def provenance(
    source: Any, simulator: Simulator, keep_runs: bool
) -> tuple[FolderRecord, list[str]]:
    """The record of a source that is a folder, and how the simulator has changed since.

    A new action usually needs an edit, so asking for the earlier runs is enough to keep them.
    Other params make another system, and need ``keep_runs``.
    """
    database = sources.database_of(source)
    record = (JobFolder(database.parent).record() if database else None) or FolderRecord()
    if (params := simulator.new_params(record)) and not keep_runs:
        raise refusal_to_mix("; ".join(params))
    return record, params + simulator.edits(record)


def _require_apart(folder: JobFolder, choices: Choices) -> None:
    if not isinstance(choices.source, str | PathLike):
        return
    own = [folder.path, folder.database, *(folder.path / name for name in RESULTS)]
    if Path(choices.source).expanduser().resolve() in [path.resolve() for path in own]:
        raise InputError(
            f"the earlier runs in {choices.source} are only read, so the new job needs another "
            f"output folder, such as {_beside(folder)}"
        )


def _edited(folder: JobFolder, runs: int, edits: list[str], choices: Choices) -> InputError:
    return InputError(
        f"the simulator has changed since the {runs:,} runs in {folder.named} were made:\n"
        f"{_listed(edits)}\n"
        f"If those runs still hold, add {choices.spelled('keep_runs')} to go on with them.\n"
        f"If they don't, add {choices.spelled('fresh')} to set them aside and start afresh."
    )


def _another_job(
    folder: JobFolder, job: StoredJob, spec: Spec, differences: list[str], choices: Choices
) -> InputError:
    lines = [f"{folder.named} holds the runs of another job:", _listed(differences)]
    if takes_imports(job.spec) and takes_imports(spec):
        old, new = str(folder.named), str(_beside(folder))
        how = f"start_from={old!r}, out={new!r}"
        if choices.command:
            how = f"{choices.command} --from {shlex.quote(old)} --out {shlex.quote(new)}"
        lines.append(f"To keep the runs that still apply, start a new job from them:\n  {how}")
    lines.append(f"To set them aside and start afresh, add {choices.spelled('fresh')}.")
    return InputError("\n".join(lines))


def _listed(lines: list[str]) -> str:
    more = [f"and {len(lines) - _MOST_CHANGES} more"] if lines[_MOST_CHANGES:] else []
    return "\n".join(f"  {line}" for line in lines[:_MOST_CHANGES] + more)


def _beside(folder: JobFolder) -> Path:
    """An unused name for a new output folder."""
    stem = folder.named if folder.named.name not in ("", "..") else folder.named / "results"
    names = (stem.with_name(f"{stem.name}-{number}") for number in itertools.count(2))
    return next(name for name in names if not name.expanduser().exists())
