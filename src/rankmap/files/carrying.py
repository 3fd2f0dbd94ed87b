"""Which of an earlier job's runs still apply, now that the question has changed."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from rankmap.files.cells import outside
from rankmap.files.entries import Entry, count_runs
from rankmap.files.receipts import ImportReceipt
from rankmap.files.runs import OUTSIDE_CONSTRAINTS
from rankmap.files.text import name_key
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Action, SimulatorChoice, Spec, simulated_part
from rankmap.ranking.stages.importing import require_importable
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.outputs import Outputs

ANOTHER_SIMULATOR = "the earlier runs were made by another simulator: "


def carried(
    runs: Iterable[Entry], old: Spec, new: Spec, keep_runs: bool
) -> tuple[list[Entry], ImportReceipt]:
    """The runs of ``old`` that are runs of ``new`` too, and how many aren't, by the reason."""
    require_importable(old, new)
    receipt = ImportReceipt()
    if change := other_simulator(old.simulator, new.simulator):
        if not keep_runs:
            raise refusal_to_mix(change)
        receipt.warnings.append(ANOTHER_SIMULATOR + change)
    forms = RunForm.of(old), RunForm.of(new).of_one_action
    entries, old, new = list(runs), simulated_part(old), simulated_part(new)
    if reason := _incomparable(old, new):
        receipt.left = {reason: count_runs(entries)} if entries else {}
        return [], receipt
    space, reasons = Space(new), dict[int, str]()
    actions = _counterparts(old, new)
    for i, entry in enumerate(entries):
        if (action := actions.get(entry.action)) is None:
            reasons[i] = f"{entry.action!r} is no action of this job"
        elif action.constant is not None:
            reasons[i] = f"{action.name!r} is a constant: it has no runs"
    spellings = {name_key(item.name): item.name for item in old.inputs}
    x = np.zeros((len(entries), space.dimension))
    for j, item in enumerate(new.inputs):
        name = spellings[name_key(item.name)]
        x[:, j], problems = _column(space, j, [entry.x[name] for entry in entries])
        reasons = problems | reasons
    for i in np.flatnonzero(~space.feasible(x)).tolist():
        reasons.setdefault(i, OUTSIDE_CONSTRAINTS)
    kept, moved = [i for i in range(len(entries)) if i not in reasons], []
    for i, state in zip(kept, space.states(x[kept]), strict=True):
        entry = replace(entries[i], x=state, action=actions[entries[i].action].name)
        try:
            moved.append(_in_form(entry, *forms, old.label.name, new.label.name))
        except InputError as error:
            reasons[i] = str(error).partition(" at ")[0]
    left: Counter[str] = Counter()
    for i, reason in reasons.items():
        left[reason] += entries[i].result.count
    receipt.left = dict(left.most_common())
    return moved, receipt


def _counterparts(old: Spec, new: Spec) -> dict[str | None, Action]:
    """By an old action's name, the new one with its levers, or else its name."""
    named = {name_key(action.name): action for action in new.actions}
    found: dict[str | None, Action] = {}
    for action in old.actions:
        if action.levers and new.lever_names:
            same = next((own for own in new.actions if own.levers == action.levers), None)
        else:
            same = named.get(name_key(action.name))
        found |= {action.name: same} if same else {}
    return found


def _in_form(entry: Entry, old: RunForm, new: RunForm, was: str | None, now: str | None) -> Entry:
    """As the new job takes its runs. ``was`` and ``now`` are the two jobs' labels."""
    if not (old.quantities or new.quantities):
        return entry
    result, values = entry.result, cast("Any", entry.values)
    if isinstance(result, Outputs) and new.quantities:
        new.check(entry.x, result)
        return entry
    name = old.needed[0] if old.needed else was
    if isinstance(result, Outputs):
        values = result.columns.get(now or "", result.columns)
    elif new.needed and name and name_key(name) != name_key(new.needed[0]):
        raise InputError(f"they have the outcome {name!r} alone")
    elif values is None:
        new.require_summaries()
        return entry
    ending, bare = new.result(entry.x, values)
    return replace(entry, ending=ending, values=None if bare is None else bare.tolist())


def other_simulator(old: SimulatorChoice | None, new: SimulatorChoice | None) -> str | None:
    """How two jobs' simulators differ, as far as their names and params tell."""
    if not (old and new):
        return None
    if old.name != new.name:
        return f"it was {old.name!r}, and is now {new.name!r}"
    was, now = old.params, new.params
    changes = [
        f"its param {name} was {was.get(name, 'not set')}, and is now {now.get(name, 'not set')}"
        for name in was | now
        if was.get(name) != now.get(name)
    ]
    return "; ".join(changes) or None


def refusal_to_mix(change: str) -> InputError:
    return InputError(
        f"{ANOTHER_SIMULATOR}{change}. If they still hold, say so "
        "with the option keep_runs, as in --keep-runs"
    )


def _incomparable(old: Spec, new: Spec) -> str | None:
    was, now = ({name_key(item.name): item for item in spec.inputs} for spec in (old, new))
    if added := now.keys() - was.keys():
        return f"they have no value for the new input {now[min(added)].name!r}"
    if dropped := was.keys() - now.keys():
        return f"they depend on {was[min(dropped)].name!r}, which is no longer an input"
    units = [(item.name, was[key].unit, item.unit) for key, item in now.items()]
    if old.objective is None or new.objective is None:
        units.append(("the outcome", old.label.unit, new.label.unit))
    declared = {outcome.name: outcome.unit for outcome in old.outcomes}
    units += [(str(own.name), declared.get(own.name), own.unit) for own in new.outcomes]
    for name, before, after in units:
        if before and after and name_key(before) != name_key(after):
            return f"they have {name} in {before}, and the job has it in {after}"
    return None


def _column(space: Space, j: int, values: list[object]) -> tuple[np.ndarray, dict[int, str]]:
    """One input's values as numbers, and by position why some are no states."""
    item, problems = space.inputs[j], {}
    if not item.values and all(type(value) in (int, float) for value in values):
        given = np.array(values, dtype=float)
        numbers, valid = space.admit(j, given, exact=True)
        return numbers, {i: outside(item, given[i]) for i in np.flatnonzero(~valid).tolist()}
    numbers = np.zeros(len(values))
    for i, value in enumerate(values):
        try:
            numbers[i] = space.value(j, value, exact=True)
        except InputError:
            shown = f"{value!r} is" if isinstance(value, str) else "their value is"
            problems[i] = f"{shown} no {'category' if item.values else 'value'} of {item.name!r}"
    return numbers, problems
