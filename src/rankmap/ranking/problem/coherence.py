"""Whether the parts of a whole spec go together. A simulator may bring some, so this comes last."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.expressions import names
from rankmap.ranking.problem.quantities import quantities

if TYPE_CHECKING:
    from rankmap.ranking.problem.spec import Spec

JOINT_ACQUISITIONS = ("integrated-gap-sur", "uniform", "lhs")
"""The others score each action's own sd, which says little once actions share their doubt."""


def require_coherent(spec: Spec) -> None:
    unsimulated = [item.name for item in spec.inputs if not item.simulated]
    need_joint_model = {
        "require": spec.require,
        "simulated = false": unsimulated,
        "all_actions": spec.all_actions,
        "a job without inputs": not spec.inputs,
    }
    need_one_stage = {
        "objective": spec.objective,
        "outcomes": spec.outcomes,
        "levers": spec.lever_names,
        "weight.only": spec.weight and spec.weight.only,
    }
    for feature, used in (need_joint_model | need_one_stage).items():
        if used and spec.stages:
            raise InputError(f"stages: a multi-stage job doesn't go with {feature}")
    for feature in (feature for feature, used in need_joint_model.items() if used):
        _require_joint_model(spec, feature)
    if not spec.inputs and (spec.weight or spec.constraints):
        raise InputError("inputs: required, since weight and constraints are of states")
    _check_outcomes(spec, unsimulated)
    _check_levers(spec)


def _require_joint_model(spec: Spec, feature: str) -> None:
    design = spec.design
    others = {
        'design.preset = "paper"': design.preset == "paper",
        f'design.model = "{design.model}"': design.model not in (None, "joint", "treed"),
        f'design.acquisition = "{design.acquisition}"': design.acquisition
        not in (None, *JOINT_ACQUISITIONS),
        "an action's kernel": any(action.kernel for action in spec.actions),
    }
    for setting in (setting for setting, used in others.items() if used):
        raise InputError(f"{setting} doesn't go with {feature}; leave it out")


def _check_outcomes(spec: Spec, unsimulated: list[str]) -> None:
    if spec.objective is None and (spec.require or spec.outcomes or unsimulated):
        raise InputError('objective: required, to say what is best, as in objective = "cost"')
    if spec.certainty is not None and not spec.require:
        raise InputError("certainty: it is that of meeting `require`, and there is none")
    inputs = {item.name.casefold() for item in spec.inputs}
    for index, outcome in enumerate(spec.outcomes):
        if outcome.name is None:
            raise InputError(f"outcomes[{index}]: needs a name")
        if outcome.name.casefold() in inputs:
            raise InputError(f"outcomes[{index}]: {outcome.name!r} is an input; rename one of them")
    asked = quantities(spec)
    for name in unsimulated:
        if not any(name in names(own.expression) for own in asked):
            advice = suggestion(name, asked[0].outcomes)
            raise InputError(
                f"inputs: {name!r} has simulated = false, but neither objective nor require reads "
                f"it" + (f"; is it misspelt there? {advice}" if advice.endswith("?") else "")
            )
        if any(name in constraint.coefficients for constraint in spec.constraints):
            raise InputError(f"constraints: {name!r} has simulated = false, so none can hold it")
    for action in spec.actions:
        if action.constant is not None and spec.require:
            raise InputError(
                f"require: the action {action.name!r} is a constant, so no run would show whether "
                "it meets them. Simulate it"
            )
        if action.noise_sd and unsimulated:
            raise InputError(f"actions: the noise_sd of {action.name!r} can't suit every {name}")


def _check_levers(spec: Spec) -> None:
    levers, inputs = spec.lever_names, {item.name.casefold() for item in spec.inputs}
    for name in levers:
        if name.casefold() in inputs:
            raise InputError(f"actions: the lever {name!r} is also an input; rename one of them")
    for index, action in enumerate(spec.actions):
        if set(action.levers or ()) != set(levers) and (action.levers or action.constant is None):
            raise InputError(
                f"actions[{index}].levers: expected {levers}, as the others have; received "
                f"{list(action.levers or ())}"
            )
