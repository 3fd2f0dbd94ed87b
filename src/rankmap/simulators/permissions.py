"""What a job may ask of a simulator.

A job can come from a request, and its params, actions and categories reach the simulator. So text
gets through only if the simulator's definition lists it or it is a plain word, which can't be a
path, a flag or a URL.
"""

import math
import re
from collections.abc import Mapping

from pydantic import JsonValue

from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.levers import mix_name
from rankmap.ranking.problem.spec import Action, Input, Spec, simulated_part
from rankmap.simulators.command import TRIAL_PLACEHOLDERS
from rankmap.simulators.definition import Definition, Limit

_WORD = r"\w[\w-]*"


def settable(definition: Definition) -> dict[str, JsonValue]:
    """The params that a job may set, with their defaults."""
    return {
        name: default
        for name, default in definition.params.items()
        if isinstance(default, int | float) or definition.limits.get(name, Limit()).values
    }


def checked_params(definition: Definition, asked: Mapping[str, JsonValue]) -> dict[str, JsonValue]:
    """The definition's params with a job's laid over them."""
    allowed = settable(definition)
    params = dict(definition.params)
    for name, value in asked.items():
        field = f"simulator.params.{name}"
        if name in params and name not in allowed:
            raise InputError(f"{field}: fixed, unless the simulator lists its values under limits")
        if name not in allowed:
            known = suggestion(name, allowed) if allowed else "this simulator has none to set"
            raise InputError(f"{field}: unknown param; {known}")
        params[name] = _checked(field, value, allowed[name], _limit(definition, name))
    return params


def _limit(definition: Definition, name: str) -> Limit:
    """On a command line a minus sign could start a flag, so the definition must allow for one."""
    limit, default = definition.limits.get(name, Limit()), definition.params[name]
    unsigned = isinstance(default, int | float) and default >= 0 and limit.low is None
    if unsigned and name in definition.placeholders:
        return limit.model_copy(update={"low": 0.0})
    return limit


def _checked(field: str, value: JsonValue, default: JsonValue, limit: Limit) -> JsonValue:
    if limit.values is not None:
        if value not in limit.values:
            raise InputError(f"{field}: expected one of {limit.values}, received {value!r:.60}")
        return limit.values[limit.values.index(value)]
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"{field}: expected true or false, received {value!r:.60}")
        return value
    low = -math.inf if limit.low is None else limit.low
    high = math.inf if limit.high is None else limit.high
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{field}: expected a number, received {value!r:.60}")
    if not low <= value <= high:
        raise InputError(f"{field}: expected {low:g} to {high:g}, received {value:g}")
    if isinstance(default, float):
        return value + 0.0  # A float, and never -0.0.
    if value != int(value):
        raise InputError(f"{field}: expected a whole number like {default}, received {value:g}")
    return int(value)


def check_job(definition: Definition, brought: Spec, spec: Spec) -> None:
    """Refuse inputs and actions that the simulator wasn't made for."""
    if spec.stages and not (brought.stages or definition.python or definition.pickled):
        raise InputError(
            "stages: this simulator has no step function; a multi-stage job needs one in Python"
        )
    if spec.all_actions and (definition.bundled or definition.umbridge):
        raise InputError("all_actions: this simulator gives one action a call")
    brought, spec = simulated_part(brought), simulated_part(spec)
    staged = spec.stages or brought.stages  # A step function is called with every action.
    for index, action in enumerate(spec.actions):
        if action.constant is not None and not staged:
            continue
        if action.name in brought.action_names:
            if action.levers not in (None, own := brought.action(action.name).levers):
                raise InputError(f"actions[{index}].levers: expected {own}, as the simulator has")
            continue
        if brought.actions:
            raise InputError(
                f"actions[{index}]: the simulator has no action {action.name!r}; "
                + suggestion(action.name, brought.action_names)
            )
        _check_free_action(definition, f"actions[{index}]", action)
    if brought.inputs and spec.inputs:
        # A bundled problem refuses impossible states itself, so its box is only a default.
        bounded = "inputs" in definition.spec
        _check_declared_inputs(spec.inputs, {item.name: item for item in brought.inputs}, bounded)
    else:
        _check_free_inputs(definition, spec.inputs)
    names = [item.name for item in spec.inputs or brought.inputs]
    if not (spec.all_actions or brought.all_actions):
        names += spec.lever_names or brought.lever_names
    elif "action" in definition.placeholders:
        raise InputError("the simulator's command has {action}, but with all_actions it gets none")
    _check_placeholders(definition, names)


def _check_free_action(definition: Definition, field: str, action: Action) -> None:
    if action.levers and definition.umbridge:
        raise InputError(
            f"{field}: levers go into a UM-Bridge model's config, so the simulator's own "
            "definition must list them"
        )
    for name, level in (action.levers or {}).items():
        _require_plain(definition, f"{field}.levers", name)
        if isinstance(level, str) or (level < 0 and name in definition.placeholders):
            _require_plain(definition, f"{field}.levers.{name}", str(level))
    # The name of a mix has spaces, but is made of those words alone.
    if action.name != mix_name(action.levers or {}) or "action" in definition.placeholders:
        _require_plain(definition, field, action.name)


def _require_plain(definition: Definition, field: str, text: str) -> None:
    # A wrapper such as ssh or sbatch splits its arguments again, so a command gets no spaces.
    if not re.fullmatch(_WORD if definition.command else f"{_WORD}( {_WORD})*", text):
        raise InputError(
            f"{field}: expected a plain word (letters, digits, _ and -), received {text!r}; "
            "other text must be listed in the simulator's own definition"
        )


def _check_free_inputs(definition: Definition, inputs: list[Input]) -> None:
    for index, item in enumerate(inputs):
        _require_plain(definition, f"inputs[{index}].name", item.name)
        if item.values and definition.umbridge:
            raise InputError(
                f"inputs[{index}]: a categorical input goes into a UM-Bridge model's config, so "
                "the simulator's own definition must list it"
            )
        for category in item.values or []:
            if isinstance(category, str):
                _require_plain(definition, f"inputs[{index}].values", category)


def _check_declared_inputs(inputs: list[Input], declared: dict[str, Input], bounded: bool) -> None:
    names = [item.name for item in inputs]
    if set(names) != set(declared):
        raise InputError(f"inputs: the simulator takes {list(declared)}, received {names}")
    for index, item in enumerate(inputs):
        own = declared[item.name]
        finer = bounded and (own.type, item.type) == ("integer", "real")
        if finer or (own.values is None) != (item.values is None):
            raise InputError(f'inputs[{index}]: {own.name!r} must have type = "{own.type}"')
        if bounded and own.step and not _on_steps(item, own):
            raise InputError(
                f"inputs[{index}]: the simulator takes {own.name!r} from {own.low:g} in steps of "
                f"{own.step:g}; give a low and a step that keep to those"
            )
        if own.values and not set(item.values or []) <= set(own.values):
            raise InputError(
                f"inputs[{index}].values: expected some of {own.values}, received {item.values}"
            )
        ends = [end for end in (own.low, item.low, item.high, own.high) if end is not None]
        if bounded and ends != sorted(ends):
            raise InputError(
                f"inputs[{index}]: the simulator takes {own.name!r} from {own.low:g} to "
                f"{own.high:g}, received {item.low:g} to {item.high:g}"
            )


def _on_steps(item: Input, own: Input) -> bool:
    if not (item.step and own.step) or item.low is None or own.low is None:
        return False
    multiples = (item.step / own.step, (item.low - own.low) / own.step)
    return all(abs(multiple - round(multiple)) < 1e-9 * max(multiple, 1) for multiple in multiples)


def _check_placeholders(definition: Definition, inputs: list[str]) -> None:
    known = [*TRIAL_PLACEHOLDERS, *definition.params, *inputs]
    for name in sorted(definition.placeholders):
        if name not in known:
            raise InputError(
                f"the simulator's command has {{{name}}}, which is no input of this job; "
                + suggestion(name, [*inputs, *TRIAL_PLACEHOLDERS])
            )
        if known.count(name) > 1:
            raise InputError(
                f"{{{name}}} in the simulator's command has two meanings; "
                f"rename the input or param {name!r}"
            )
