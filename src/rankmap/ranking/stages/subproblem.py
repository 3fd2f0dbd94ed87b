"""The ranking problem of each stage, derived from a multi-stage spec."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import MAX_REPLICATES, Action, Budget, Spec, Weight, stages_of
from rankmap.ranking.stages.pilot import path_size
from rankmap.ranking.trials.trial import trial_seed

_TRIALS = 25
"""A stage's trials, for each input and simulated action. They are few and large, because a trial
takes one call of a vectorised step at every later stage, however many runs it has."""
_FIRST_SHARE = 0.4
"""The part of those trials that is the first design."""
_REFIT = 2.0
"""A stage's model is trained each time its results have grown by this factor."""
_SELDOM = 8.0
"""The same where the trials are few and large, and so grow little beyond the first design."""
_MOST_PILOT_VALUES = 10_000_000
"""The numbers that describe all the pilot paths."""


def baseline_of(spec: Spec) -> str:
    return stages_of(spec).baseline or spec.action_names[0]


def check(spec: Spec, space: Space) -> None:
    """Raise ``InputError`` if a complete spec can't be solved by stages."""
    if (baseline := baseline_of(spec)) not in spec.action_names:
        raise InputError(
            f"stages.baseline: unknown action {baseline!r}; "
            + suggestion(baseline, spec.action_names)
        )
    for action in spec.actions:
        if action.constant is not None:
            raise InputError(
                f"actions: {action.name!r} can't be constant in a multi-stage job; return its cost "
                "from the step function, and name it as stages.baseline"
            )
    if spec.design.acquisition == "known-gap-ucb":
        raise InputError("design.acquisition: known-gap-ucb can't be used with stages")
    stages = stages_of(spec)
    if stages.pilot > (most := _MOST_PILOT_VALUES // path_size(stages.horizon, space.dimension)):
        raise InputError(
            f"stages.pilot: expected at most {most} paths of this length, received {stages.pilot}"
        )
    check_budget(spec, {})
    starting_states(spec, space)


def check_budget(spec: Spec, committed: Mapping[str, float]) -> None:
    """Beyond what is ``committed``, the budget must let each stage try each action."""
    for limit, least in _least(spec).items():
        given, used = getattr(spec.budget, limit), committed.get(limit, 0)
        if given is not None and given < (needed := used + least * stages_of(spec).horizon):
            raise InputError(
                f"budget.{limit}: received {given:g}, but the stages share it, and need at least "
                f"{needed:g} to try each action once"
                + (f", since {used:g} is spent or handed out" if used else "")
            )


def starting_states(spec: Spec, space: Space) -> np.ndarray | None:
    """``stages.start`` as ``[n, d]``. Its numbers may lie outside the box."""
    if (states := stages_of(spec).start) is None:
        return None
    x = np.empty((len(states), space.dimension))
    for row, state in zip(x, states, strict=True):
        if set(state) != set(space.names):
            raise InputError(
                f"stages.start: expected the inputs {space.names}, received {list(state)}"
            )
        for index, name in enumerate(space.names):
            raw = state[name]
            number = type(raw) in (int, float) and not space.categorical[index]
            try:
                whole = number and (spec.inputs[index].type == "real" or float(raw).is_integer())
                row[index] = raw if whole else space.value(index, raw, exact=True)
            except InputError as error:
                raise InputError(f"stages.start: {error}") from None
    return x


def has_room(spec: Spec, spent: dict[str, float]) -> bool:
    """Whether what is left of the budget pays for a pass over every stage."""
    least, horizon = _least(spec), stages_of(spec).horizon
    return all(left >= least[limit] * horizon for limit, left in _left(spec, spent).items())


def stage_budget(spec: Spec, stage: int, spent: dict[str, float]) -> Budget:
    """An equal share of what is left, so that whatever one stage saves goes to the others."""
    assert spec.budget is not None
    least = _least(spec)
    share: dict[str, Any] = {
        limit: max(left / (stage + 1), least[limit]) for limit, left in _left(spec, spent).items()
    }
    if "runs" in share:
        share["runs"] = int(share["runs"])
    for target in ("expected_loss", "loss_bound"):
        if loss := getattr(spec.budget, target):
            share[target] = loss / stages_of(spec).horizon
    return Budget(min_gain=spec.budget.min_gain, **share)


def stage_spec(spec: Spec, stage: int, budget: Budget, weight: Weight | None) -> Spec:
    """An ordinary spec, in which the baseline is a known 0 and the others are relative to it."""
    baseline = Action(name=baseline_of(spec), constant=0.0)
    replicates, design, refit = spec.replicates, spec.design, _REFIT
    if replicates == "auto" and budget.runs is not None:
        trials = min(_TRIALS * len(spec.inputs) * (len(spec.actions) - 1), budget.runs)
        replicates = min(-(-budget.runs // trials), MAX_REPLICATES)
        if design.initial is None:
            first = max(round(_FIRST_SHARE * trials), len(spec.actions) - 1)
            design = design.model_copy(update={"initial": first})
            refit = _SELDOM
    model = design.model or "adaptive"
    # A stage's run is already a difference of two actions on one seed, so its trials share none.
    # The field is left unset where that means the same: older workers refuse a spec that has it.
    shared_seeds = False if model == "joint" or design.shared_seeds is not None else None
    own = {"model": model, "refit": design.refit or refit, "shared_seeds": shared_seeds}
    design = design.model_copy(update=own)
    return spec.model_copy(
        update={
            "actions": [baseline if a.name == baseline.name else a for a in spec.actions],
            "budget": budget,
            "weight": weight,
            "replicates": replicates,
            "design": design,
            "stages": None,
            "seed": trial_seed(spec.seed, -stage),
        }
    )


def _least(spec: Spec) -> dict[str, float]:
    """What one stage needs to run each action once."""
    costs = [action.cost for action in spec.actions if action.name != baseline_of(spec)]
    return {"runs": len(costs), "cost": sum(costs), "seconds": 1e-3}


def _left(spec: Spec, spent: dict[str, float]) -> dict[str, float]:
    limits = {limit: getattr(spec.budget, limit) for limit in spent}
    return {limit: given - spent[limit] for limit, given in limits.items() if given is not None}
