"""Trials as CSV, in forms that ``read_runs`` takes back."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from rankmap.files.answers import or_none
from rankmap.files.layouts import as_tabled, outcome_title, value_title
from rankmap.files.tables import inert, write_csv
from rankmap.files.titles import own_title
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.outputs import UNNAMED, Outputs
from rankmap.ranking.trials.trial import Failure, Observation, Result, Trial
from rankmap.simulators.calls import run_seed

ExportedRun = tuple[Trial | Observation, Result | Failure | None, Any]
"""What was run, its ending if it has one yet, and its values if they are bare and were kept."""
_SUMMARY = ["mean", "variance", "count"]


class _Columns:
    """Those of a job's tables. A call that gives all the actions has a row for each."""

    def __init__(self, spec: Spec, seen: Iterable[str] = ()) -> None:
        self.spec, self.form = as_tabled(spec), RunForm.of(spec)
        names = dict.fromkeys([*self.form.declared, *self.form.needed, *seen])
        self.outcomes = list(names) or [UNNAMED]
        self._levers = {own.name: own.levers or {} for own in spec.actions}

    def header(self, results: list[str]) -> list[str]:
        spec = self.spec
        trial, action, seed, *rest = (
            own_title(spec, t) for t in ["trial", "action", "seed", *results]
        )
        values = [
            outcome_title(spec, name) if name else value_title(spec) for name in self.outcomes
        ]
        inputs = [item.name for item in spec.inputs]
        return [trial, *inputs, action, *spec.lever_names, seed, *values, *rest]

    def sites(self, source: Trial | Observation) -> list[list[Any]]:
        state = [source.x.get(item.name) for item in self.spec.inputs]
        return [
            [*state, action, *map(self._levers.get(action, {}).get, self.form.levers)]
            for action in ([source.action] if source.action else self.form.actions)
        ]


def write_trials(spec: Spec, records: Iterable[ExportedRun]) -> Iterator[str]:
    return write_csv(*trial_table(spec, records))


def trial_table(
    spec: Spec, records: Iterable[ExportedRun]
) -> tuple[list[str], Iterator[list[Any]]]:
    """A row for each run, and one for each summary, failure or trial still to be run.

    A multi-stage job's millions of runs can't be imported, so each of its trials is one row.
    """
    columns = _Columns(spec)
    if spec.objective:  # The header needs the name of every outcome.
        records = list(records)
        results = [ending for _, ending, _ in records]
        columns = _Columns(spec, (n for r in results if isinstance(r, Outputs) for n in r.names))
    summary = _SUMMARY if columns.form.of_one_action.takes_summaries else []

    def rows() -> Iterator[list[Any]]:
        for source, ending, values in records:
            trial = source if isinstance(source, Trial) else None
            if trial and trial.kind == "pilot":
                continue
            end = [trial and trial.stage] if spec.stages else []
            for index, site in enumerate(columns.sites(source)):
                start, runs = [trial and trial.id, *site, source.seed], None
                if isinstance(ending, Outputs):
                    runs = or_none(ending.under(columns.outcomes)[:, index])
                elif values is not None and not spec.stages:
                    runs = [[value] for value in values]
                for cells in _results(ending, runs, len(columns.outcomes), summary):
                    yield [*start, *cells, *end]

    return columns.header([*summary, "error", *(["stage"] if spec.stages else [])]), rows()


def parse_export(spec: Spec, text: str) -> tuple[list[str], Iterator[list[Any]]]:
    """The inverse of ``write_trials``, as far as ``trial_table``."""

    def one_of(options: Iterable[Any]) -> Callable[[str], Any]:
        return {inert(o) if isinstance(o, str) else str(o): o for o in options}.get

    written, *rows = csv.reader(io.StringIO(text))
    known = {inert(title): title for title in trial_table(spec, [])[0]}
    spec, header = as_tabled(spec), [known.get(title, title.removeprefix("'")) for title in written]
    kinds = {"real": float, "integer": int}
    readers: dict[str, Any] = {own_title(spec, t): int for t in ("trial", "seed", "count", "stage")}
    readers |= {own_title(spec, "error"): str, own_title(spec, "action"): one_of(spec.action_names)}
    readers |= {i.name: one_of(i.values) if i.values else kinds[i.type] for i in spec.inputs}
    for name in spec.lever_names:
        readers[name] = one_of(own.levers[name] for own in spec.actions if own.levers)
    types = [readers.get(title, float) for title in header]
    return header, (
        [read(cell) if cell else None for read, cell in zip(types, row, strict=False)]
        for row in rows
    )


def write_sheet(spec: Spec, trials: Iterable[Trial]) -> Iterator[str]:
    """A row to fill in for each run of the trials, with a seed of its own."""
    columns = _Columns(spec)
    rows = (
        [trial.id, *site, run_seed(trial, run), *[None] * len(columns.outcomes), None]
        for trial in trials
        for run in range(trial.replicates)
        for site in columns.sites(trial)
    )
    return write_csv(columns.header(["error"]), rows)


def _results(
    ending: Result | Failure | None,
    runs: Sequence[list[Any]] | None,
    width: int,
    summary: list[str],
) -> list[list[Any]]:
    """The cells of the outcomes, the ``summary`` and the error."""
    if runs is not None:
        return [[*run, *[None] * len(summary), None] for run in runs]
    message = " ".join(ending.message.split()) or "failed" if isinstance(ending, Failure) else None
    return [[*[None] * width, *(getattr(ending, name, None) for name in summary), message]]
