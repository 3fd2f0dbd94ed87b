"""Runs from a table: past runs, an export of trials, or an offline sheet that was filled in."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from rankmap.files.bulk import in_bulk
from rankmap.files.cells import Cells, Fault
from rankmap.files.doubts import doubt_layout
from rankmap.files.entries import Entry, seed_of
from rankmap.files.layouts import Layout, as_tabled, find_layout, signs_of_runs, value_title
from rankmap.files.matching import answering
from rankmap.files.numbers import is_missing
from rankmap.files.outcomes import actions_by_levers, read_outcomes, take_other_outcomes
from rankmap.files.pooling import groups_of, unlike_rows
from rankmap.files.reading import Reading
from rankmap.files.receipts import ImportReceipt
from rankmap.files.text import errors_in
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.schema import LARGEST
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import MAX_RUNS, MAX_SEED, Spec
from rankmap.ranking.stages.importing import require_importable
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.outputs import UNNAMED, Outputs
from rankmap.ranking.trials.trial import HEAD, Failure, Result, Summary, Trial
from rankmap.simulators.calls import run_number

OUTSIDE_CONSTRAINTS = "the state is outside the constraints"
_NONE = -1
"""In place of a trial's number or a seed."""
_MESSAGE = re.compile(r"(?is)(?!(na|nan|<na>|n/a|none|null|no|ok|false|success)$).*[^\W\d_]{2}.*")
_RESULT = np.dtype(
    [
        *((name, np.int64) for name in ("row", "action", "trial", "seed", "count")),
        *((name, np.float64) for name in ("mean", "variance")),
        ("raw", np.bool_),
    ]
)
"""One value (``raw``), one summary, or with a count of 0 a failure. ``row`` is an index."""


@dataclass(frozen=True)
class RunTable:
    """A table's results, in its order, before it is known which answer a job's own trials."""

    spec: Spec
    receipt: ImportReceipt
    _results: np.ndarray
    _x: np.ndarray
    """[rows, d]"""
    _row_numbers: np.ndarray
    _errors: dict[int, str]
    _form: RunForm
    _outcomes: dict[str, np.ndarray]
    """[rows] by name, those besides the one in ``_results``."""

    @property
    def trial_ids(self) -> list[int]:
        """The numbers that rows claim for their trials."""
        return [int(number) for number in np.unique(self._results["trial"]) if number > 0]

    @in_bulk()
    def split(self, trials: Mapping[int, Trial]) -> tuple[list[Entry], list[Entry]]:
        """The results of a job's own ``trials``, and the runs that were made elsewhere."""
        space, results = self._space, self._results
        own = np.zeros(len(results), dtype=bool)
        claims = np.flatnonzero(np.isin(results["trial"], list(trials)))
        claimed = [trials[number] for number in results["trial"][claims].tolist()]
        seeds = [None if seed == _NONE else seed for seed in results["seed"][claims].tolist()]
        actions = [self.spec.action_names[index] for index in results["action"][claims].tolist()]
        own[claims] = answering(space, claimed, self._x[results["row"][claims]], actions, seeds)
        answers = results[own]
        runs = [
            0 if seed == _NONE else run_number(trials[number], seed)
            for number, seed in answers[["trial", "seed"]].tolist()
        ]
        answers = answers[np.argsort(runs, kind="stable")]
        answered = self._gathered(
            space, answers, answers["trial"][:, None], bool(self._form.actions)
        )
        foreign = results[~own & (results["count"] > 0)]
        foreign["trial"] = _NONE
        if failed := int(np.count_nonzero(~own & (results["count"] == 0))):
            self.receipt.other_rows["of runs that failed elsewhere"] = failed
            self.receipt.rows = len(np.unique(results["row"])) - failed
        keys = np.column_stack([self._x[foreign["row"]], foreign["action"], foreign["seed"]])
        return sorted(answered, key=lambda entry: entry.row), self._gathered(space, foreign, keys)

    def _gathered(
        self, space: Space, results: np.ndarray, keys: np.ndarray, calls: bool = False
    ) -> list[Entry]:
        """An entry for each distinct key, in the order of their first results.

        With ``calls``, each is of a trial that gives all the actions.
        """
        if not len(results):
            return []
        group = groups_of(keys)
        results, sizes = results[np.argsort(group, kind="stable")], np.bincount(group)
        starts = np.cumsum(sizes) - sizes
        endings: list[Any] = [None] * len(sizes)
        values: list[Any] = [None] * len(sizes)
        plain = np.logical_and.reduceat(results["raw"], starts) & (not (calls or self._form.needed))
        for size in np.unique(sizes[plain]).tolist():  # Groups of one size make one matrix.
            chosen = np.flatnonzero(plain & (sizes == size))
            runs = results["mean"][starts[chosen, None] + np.arange(size)]
            for g, summary, row in zip(
                chosen.tolist(), _summaries(runs), runs.tolist(), strict=True
            ):
                endings[g], values[g] = summary, row
        for g in np.flatnonzero(~plain).tolist():
            own = results[starts[g] : starts[g] + sizes[g]]
            endings[g], values[g] = (self._of_calls(own), None) if calls else self._pooled(own)
        first, names = results[starts], self.spec.action_names
        return list(
            map(
                Entry,
                space.states(self._x[first["row"]]),
                [None if calls else names[index] for index in first["action"].tolist()],
                endings,
                values,
                [None if seed == _NONE else seed for seed in first["seed"].tolist()],
                [None if number == _NONE else number for number in first["trial"].tolist()],
                self._row_numbers[first["row"]].tolist(),
            )
        )

    def _pooled(self, results: np.ndarray) -> tuple[Result | Failure, list[float] | None]:
        """One ending for results of several kinds, with its values if it has no other runs."""
        runs = results[results["count"] > 0]
        if self._form.needed and len(runs) and runs["raw"].all():
            return self._outputs(runs), None
        listed = results.tolist()
        values = [mean for *_, mean, _, raw in listed if raw]
        summaries = [
            Summary(n, mean, spread) for *_, n, mean, spread, raw in listed if n and not raw
        ]
        if summaries:
            summaries += [Summary.of(values)] if values else []
            return reduce(Summary.pooled, summaries), None
        if values:
            return Summary.of(values), values
        return Failure(self._errors[listed[0][0]]), None

    def _outputs(self, results: np.ndarray) -> Outputs:
        """Of one action's runs, which are held to what the job needs."""
        rows, first = results["row"], [*self._form.needed, UNNAMED][0]
        runs = Outputs.of(
            {first: results["mean"]} | {n: c[rows] for n, c in self._outcomes.items()}
        )
        with errors_in(f"row {self._row_numbers[rows[0]]}"):
            self._form.check(self._space.states(self._x[rows[:1]])[0], runs)
        return runs

    def _of_calls(self, results: np.ndarray) -> Outputs | Failure:
        """A call that failed for one action has failed for all."""
        failed = results[results["count"] == 0]
        runs = results[results["raw"] & ~np.isin(results["seed"], failed["seed"])]
        if len(failed) and not len(runs):
            return Failure(self._errors[failed["row"][0]])
        names = self.spec.action_names
        each = {name: runs[runs["action"] == names.index(name)] for name in self._form.actions}
        fewest, most = (pick(each, key=lambda name: len(each[name])) for pick in (min, max))
        if not len(runs) or not np.array_equal(each[fewest]["seed"], each[most]["seed"]):
            raise InputError(
                f"row {self._row_numbers[results['row'][0]]}: each run of trial "
                f"{results['trial'][0]} needs a value for every action, and one lacks {fewest!r}"
            )
        return Outputs.beside({name: self._outputs(own) for name, own in each.items()})

    @cached_property
    def _space(self) -> Space:
        return Space(self.spec)


def _summaries(runs: np.ndarray) -> list[Summary]:
    """``Summary.of`` for each row, to the last bit: a trial's result is known again by it."""
    count = runs.shape[1]
    spread = np.zeros(len(runs))
    if count > 1:
        spread = np.where(runs.min(axis=1) < runs.max(axis=1), runs.var(axis=1, ddof=1), 0.0)
    parts = zip(runs.mean(axis=1).tolist(), spread.tolist(), runs[:, :HEAD], strict=True)
    return [Summary(count, mean, variance, head=head) for mean, variance, head in parts]


@in_bulk()
def read_runs(data: bytes, spec: Spec, reading: Reading, *, carry: bool = False) -> RunTable:
    """Every run in the table, or an ``InputError`` with the row and column of the first fault.

    With ``carry``, the table may be from another question, and runs that don't apply are left.
    """
    require_importable(spec)
    form, inputs, spec = RunForm.of(spec), [item.name for item in spec.inputs], as_tabled(spec)
    cells = Cells(data, spec, reading, signs_of_runs(spec, reading))
    layout = find_layout(cells, form)
    doubt_layout(cells, layout)
    rows = cells.begin(layout.numeric)
    guessed = take_other_outcomes(cells, layout, but=inputs)
    results, errors, unfilled = _results(cells, layout, rows)
    if not results["raw"][results["count"] > 0].all():
        form.of_one_action.require_summaries()
    outcomes = read_outcomes(cells, layout, rows, np.unique(results["row"][results["raw"]]))
    rows = rows[~np.isin(rows, unfilled)]
    x = np.zeros((len(cells.table.rows), cells.space.dimension))
    x[rows] = cells.states(rows, exact=True)
    actions = counts = None
    if "action" in layout.columns:
        actions = _actions(cells, layout, rows)
        results["action"] = actions[results["row"]]
    if carry:
        cells.blame(rows[~cells.space.feasible(x[rows])], Fault(0, "", OUTSIDE_CONSTRAINTS))
        counts = np.bincount(results["row"], results["count"], len(x)).astype(int)[rows]
    results = results[np.isin(results["row"], rows[cells.settle(rows, counts, actions)])]
    if not len(results) and not cells.receipt.left:
        raise InputError(f"no row has a result; fill in the column {value_title(spec)!r}")
    cells.receipt.unfilled_rows = len(unfilled)
    cells.receipt.warnings += unlike_rows(
        cells, layout, results["row"], x, results["action"], guessed
    )
    return RunTable(
        spec, cells.receipt, results, x, np.array(cells.table.rows), errors, form, outcomes
    )


def _results(
    cells: Cells, layout: Layout, rows: np.ndarray
) -> tuple[np.ndarray, dict[int, str], np.ndarray]:
    """The rows' results; the messages of failed trials; and the rows of trials yet to be run."""
    columns = layout.columns
    unit = cells.spec.outcome.unit if cells.spec.outcome else None
    trials, seeds = (_labels(cells, columns.get(name), name) for name in ("trial", "seed"))
    # R fills the empty cells of our own files with NA. In other files, that is a fault.
    ours = layout.is_ours
    parts = [np.empty(0, _RESULT)]

    def add(found: np.ndarray, **fields: Any) -> None:
        parts.append(part := np.zeros(len(found), _RESULT))
        labels = {"row": found, "trial": trials[found], "seed": seeds[found]}
        for name, value in (labels | fields).items():
            part[name] = value

    valued = np.zeros(len(cells.table.rows), dtype=bool)
    for index, place in enumerate(layout.values):
        found = _filled(cells, place, rows, ours or "mean" in columns)
        action = layout.actions[index] if layout.actions else 0
        merged = Fault(place, "the cell is merged with the one above, and so is no run of its own")
        cells.blame(found[np.isin(found, cells.table.copies.get(place, []))], merged)
        add(found, action=action, count=1, mean=cells.numbers(place, found, unit), raw=True)
        valued[found] = True
    if "mean" in columns:
        found = _filled(cells, columns["mean"], rows, ours or bool(layout.values))
        both = Fault(columns["mean"], "the row has a value too; keep one of the two")
        cells.blame(found[valued[found]], both)
        add(found, **_summary(cells, layout, found, unit))
        valued[found] = True
    empty, errors = rows[~valued[rows]], {}
    if "error" in columns:
        _refuse_values_of_failures(cells, columns["error"], rows[valued[rows]])
        failed = _filled(cells, columns["error"], empty[trials[empty] != _NONE], ours)
        errors = {row: str(cells.table.columns[columns["error"]][row]) for row in failed.tolist()}
        add(failed)
        empty = np.setdiff1d(empty, failed, assume_unique=True)
    waiting = (trials[empty] != _NONE) & (seeds[empty] != _NONE)
    cells.numbers(layout.numeric[0], empty[~waiting])  # which notes what each holds instead
    results = np.concatenate(parts)
    return results[np.argsort(results["row"], kind="stable")], errors, empty[waiting]


def _refuse_values_of_failures(cells: Cells, place: int, rows: np.ndarray) -> None:
    """A script that catches an error often writes a 0. A number there is another kind of error."""
    column = cells.cells(place, rows)
    messages = {cell for cell in set(column) if _MESSAGE.fullmatch(str(cell))}
    problem = (
        "the row has both a value and an error; empty one of them, or if this column tells of no "
        "failures, say so with --column error="
    )
    cells.blame(rows[[cell in messages for cell in column]], Fault(place, problem))


def _filled(cells: Cells, place: int, rows: np.ndarray, lenient: bool) -> np.ndarray:
    """The rows that have something in a column. If ``lenient``, NA is nothing."""
    column = cells.cells(place, rows)
    if lenient:
        return rows[~np.fromiter(map(is_missing, column), bool, len(rows))]
    return rows[[cell != "" for cell in column]] if "" in column else rows


def _summary(cells: Cells, layout: Layout, rows: np.ndarray, unit: str | None) -> dict[str, Any]:
    columns, kind = layout.columns, str(layout.spread)
    mean = cells.numbers(columns["mean"], rows, unit)
    count = np.full(len(rows), layout.count, dtype=float)
    if "count" in columns:
        count = cells.numbers(columns["count"], rows, whole=True)
    for i in np.flatnonzero(~((count % 1 == 0) & (count >= 1) & (count <= MAX_RUNS))):
        problem = f"expected a whole number from 1 to {MAX_RUNS:,}, received {count[i]:g}"
        cells.blame(rows[i : i + 1], Fault(columns["count"], problem))
        count[i] = 1
    spread = np.zeros(len(rows))
    spread[count > 1] = cells.numbers(columns[kind], rows[count > 1], unit)
    variance = spread if kind == "variance" else np.minimum(spread**2, LARGEST**2 / count)
    for i in np.flatnonzero(spread < 0):
        problem = f"expected 0 or more, received {spread[i]:g}"
        cells.blame(rows[i : i + 1], Fault(columns[kind], problem))
    return {"count": count, "mean": mean, "variance": variance * (count if kind == "se" else 1)}


def _actions(cells: Cells, layout: Layout, rows: np.ndarray) -> np.ndarray:
    """The index of each row's action, for all of the table's rows."""
    actions, place = np.full(len(cells.table.rows), -1), layout.columns["action"]
    if place in layout.levers.values():
        actions[rows] = actions_by_levers(cells, layout, rows)
        return actions
    actions[rows] = cells.choices(place, rows, cells.spec.action_names, "action of this job")
    if layout.levers and list(layout.levers) == cells.spec.lever_names:
        other = actions[rows] != actions_by_levers(cells, layout, rows)
        cells.blame(rows[other], Fault(place, "the row's levers are those of another action"))
    for index, action in enumerate(cells.spec.actions):
        if action.constant is not None:
            problem = f"{action.name!r} is a constant: it has no runs"
            cells.blame(rows[actions[rows] == index], Fault(place, problem, problem))
    return actions


def _labels(cells: Cells, place: int | None, name: str) -> np.ndarray:
    """Each row's trial or seed. Other programs' files may use these titles for anything."""
    if place is None:
        return np.full(len(cells.table.rows), _NONE)
    column = cells.table.columns[place]
    numbers = cells.notation.column(column)
    if numbers is not None and ((numbers % 1 == 0) & (numbers >= 0) & (numbers <= MAX_SEED)).all():
        return numbers.astype(int)

    def label(cell: Any) -> int:
        with suppress(InputError):
            number, _ = cells.notation.number(cell, whole=True)
            seed = seed_of(int(cell) if str(cell).lstrip("-").isdecimal() else number)
            return seed if seed is not None and (name == "seed" or seed == number) else _NONE
        return _NONE

    known = {cell: label(cell) for cell in set(column)}
    if set(known.values()) == {_NONE} and not all(map(is_missing, known)):
        del cells.header.taken[place]
    return np.fromiter(map(known.__getitem__, column), int, len(column))
