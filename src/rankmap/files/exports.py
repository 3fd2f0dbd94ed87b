"""Trials as CSV, in forms that ``read_runs`` takes back."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from rankmap.files.layouts import value_title
from rankmap.files.tables import inert, write_csv
from rankmap.files.titles import own_title
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.trial import Failure, Observation, Summary, Trial
from rankmap.simulators.calls import run_seed

Record = tuple[Trial | Observation, Summary | Failure | None, Any]
"""What was run, its outcome if it has one yet, and its raw values if they were kept."""


def write_trials(spec: Spec, records: Iterable[Record]) -> Iterator[str]:
    return write_csv(*trial_table(spec, records))


def trial_table(spec: Spec, records: Iterable[Record]) -> tuple[list[str], Iterator[list[Any]]]:
    """A row for each raw value, and one for each summary, failure or trial still to be run.

    A multi-stage job's millions of runs can't be imported, so each of its trials is one row.
    """

    def rows() -> Iterator[list[Any]]:
        for source, outcome, values in records:
            trial = source if isinstance(source, Trial) else None
            if trial and trial.kind == "pilot":
                continue
            start = [trial and trial.id, *_site(spec, source), source.seed]
            end = [trial and trial.stage] if spec.stages else []
            for result in _results(outcome, None if spec.stages else values):
                yield [*start, *result, *end]

    titles = ["mean", "variance", "count", "error", *(["stage"] if spec.stages else [])]
    return _header(spec, titles), rows()


def parse_export(spec: Spec, text: str) -> tuple[list[str], Iterator[list[Any]]]:
    """The inverse of ``write_trials``, as far as ``trial_table``."""

    def one_of(options: Iterable[Any]) -> Callable[[str], Any]:
        return {inert(o) if isinstance(o, str) else str(o): o for o in options}.get

    kinds = {"real": float, "integer": int}
    inputs = [one_of(item.values) if item.values else kinds[item.type] for item in spec.inputs]
    types = [int, *inputs, one_of(spec.action_names), int, float, float, float, int, str, int]
    _, *rows = csv.reader(io.StringIO(text))
    return trial_table(spec, [])[0], (
        [read(cell) if cell else None for read, cell in zip(types, row, strict=False)]
        for row in rows
    )


def write_sheet(spec: Spec, trials: Iterable[Trial]) -> Iterator[str]:
    """A row to fill in for each run of the trials, with a seed of its own."""
    rows = (
        [trial.id, *_site(spec, trial), run_seed(trial, run), None, None]
        for trial in trials
        for run in range(trial.replicates)
    )
    return write_csv(_header(spec, ["error"]), rows)


def _header(spec: Spec, results: list[str]) -> list[str]:
    trial, action, seed, *rest = (own_title(spec, t) for t in ["trial", "action", "seed", *results])
    return [trial, *(item.name for item in spec.inputs), action, seed, value_title(spec), *rest]


def _site(spec: Spec, source: Trial | Observation) -> list[Any]:
    return [*(source.x.get(item.name) for item in spec.inputs), source.action]


def _results(outcome: Summary | Failure | None, values: Sequence[float] | None) -> list[list[Any]]:
    if isinstance(outcome, Failure):
        return [[None, None, None, None, " ".join(outcome.message.split()) or "failed"]]
    if outcome is None:
        return [[None] * 5]
    if values is None:
        return [[None, outcome.mean, outcome.variance, outcome.count, None]]
    return [[value, None, None, None, None] for value in values]
