"""Calling a Python function as it is written. What its signature leaves open, its calls show."""

import copy
import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rankmap.ranking.errors import InputError
from rankmap.ranking.trials.outputs import Outputs
from rankmap.simulators import signatures
from rankmap.simulators.calls import Call
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import RETURNED_NONE, SimulatorError, wrong_signature
from rankmap.simulators.randomness import GeneratorCheck
from rankmap.simulators.timeouts import time_limit

_SIGNATURES = (
    "simulate(x, action, rng), which returns one number, or simulate(x, action, rng, n), which "
    "returns n numbers. Any params follow as keywords. If the job has an objective, a run is a "
    "dict of outcomes."
)
_OF_ALL_ACTIONS = (
    "simulate(x, rng), which returns {action: result}, since the job has all_actions; or "
    "simulate(x, rng, n), with n results for each action. Any params follow as keywords."
)


@dataclass
class _Seen:
    """What a function's calls in this process have shown."""

    watch: GeneratorCheck
    n_counts_runs: bool = False
    wrapper_gives_fourth: bool = False
    need_integers: set[str | None] = field(default_factory=set)
    """The actions for which its ``seed`` has refused a generator."""


_SEEN: dict[tuple[str | None, ...], _Seen] = {}


class Caller:
    def __init__(self, function: Any, definition: Definition) -> None:
        self._function, self._timeout = function, definition.timeout
        self._params = definition.params
        open_question = definition.vectorized is None
        self.vectorized = bool(definition.vectorized)
        if open_question:
            self.vectorized = signatures.takes_count(function, definition.params)
        self._n_in_doubt = open_question and signatures.has_optional_n(function)
        self._n_by_name = "n" in signatures.parameters(function)
        self._seed = signatures.seed_parameter(function)
        self._gives_all = signatures.gives_all_actions(function)
        key = (definition.folder, definition.python, definition.pickled)
        self._seen = _SEEN.get(key) or _SEEN.setdefault(key, _Seen(GeneratorCheck(function)))

    def __call__(self, call: Call) -> Any:
        if self._gives_all and call.trial.action is not None:
            raise wrong_signature(
                "the function takes no action, so the job needs all_actions = true", _SIGNATURES
            )
        if not self.vectorized:
            return _well_formed(self._seeded(call, counted=False), call, vectorized=False)
        if not self._seen.wrapper_gives_fourth:
            try:
                return _well_formed(self._verified(call), call, vectorized=True)
            except SimulatorError as error:
                wrapped = inspect.unwrap(self._function) is not self._function
                if not (wrapped and isinstance(error.__cause__, TypeError)):
                    raise
        singles = (replace(call, first=call.first + run, count=1) for run in range(call.count))
        values = [_well_formed(self._seeded(one, False), one, vectorized=False) for one in singles]
        self._seen.wrapper_gives_fourth = True
        return values

    def _verified(self, call: Call) -> Any:
        """An optional ``n`` may count days or people, and then one number comes back for any n.

        So a bare number for n = 1 is believed only once n = 2 has given two.
        """
        result = evidence = self._seeded(call, counted=True)
        if not self._n_in_doubt:
            return result
        if call.count == 1:
            if self._seen.n_counts_runs or (call.form.is_plain and not _is_bare(result)):
                return result
            evidence = self._seeded(replace(call, count=2), counted=True)
        if _is_one_run(evidence, call):
            raise wrong_signature(
                "the function has an argument n, so it was asked for n runs at once, but it "
                "returns one number. If n means something else, rename it, give it a value (in "
                "params, or by functools.partial), or set vectorized = false",
                _SIGNATURES,
            )
        self._seen.n_counts_runs = True
        return result

    def _seeded(self, call: Call, counted: bool) -> Any:
        """A ``seed`` that works with a generator gets one: an integer used twice repeats itself."""
        seed, action = self._seed, call.trial.action
        declared = seed and (seed.kind is seed.KEYWORD_ONLY or seed.annotation in (int, "int"))
        if not (declared or action in self._seen.need_integers):
            try:
                with self._seen.watch.call(rng := call.generator()):
                    return self._called(call, rng, counted)
            except Exception as error:
                if not (seed and (isinstance(error, TypeError) or "Generator" in str(error))):
                    raise
        result = self._called(call, call.seed, counted)
        self._seen.need_integers.add(action)
        return result

    def _called(self, call: Call, source: np.random.Generator | int, counted: bool) -> Any:
        trial = call.trial
        action = dict(trial.levers) if trial.levers else trial.action
        arguments: list[Any] = [dict(trial.x), *([] if action is None else [action])]
        keywords: dict[str, Any] = copy.deepcopy(self._params)
        if self._seed and self._seed.kind is self._seed.KEYWORD_ONLY:
            keywords["seed"] = source
        else:
            arguments.append(source)
        if counted and self._n_by_name:
            keywords["n"] = call.count
        elif counted:
            arguments.append(call.count)
        try:
            with time_limit(self._timeout):
                return self._function(*arguments, **keywords)
        except TypeError as error:
            if signatures.is_wrong_call(error, self._function, arguments, keywords):
                raise wrong_signature(f"it can't be called: {error}", _expected(call)) from error
            raise


def _expected(call: Call) -> str:
    return _OF_ALL_ACTIONS if call.trial.action is None else _SIGNATURES


def _well_formed(result: Any, call: Call, vectorized: bool) -> Any:
    """Refuse what no simulator returns. Whether the numbers are finite is for the caller to see."""
    if result is None:
        raise wrong_signature(f"{RETURNED_NONE}; is a `return` missing?", _expected(call))
    if not call.form.is_plain or isinstance(result, Mapping):
        return result  # The form reads it, and says what it lacks.
    count = call.count
    if isinstance(result, tuple):
        unusable = len(result) != count or any(np.size(np.asarray(v, object)) > 1 for v in result)
    elif isinstance(result, list) or getattr(result, "ndim", 0) == 1:
        unusable = not vectorized and len(result) > 1
    else:
        unusable = count > 1 and isinstance(result, int | float) and math.isfinite(result)
    if unusable:
        received = f"received the {type(result).__name__} {result!r:.60}"
        raise wrong_signature(f"expected {count} value(s) from one call, {received}", _SIGNATURES)
    return result


def _is_one_run(result: Any, call: Call) -> bool:
    if call.form.is_plain and not isinstance(result, Mapping):
        return _is_bare(result) or (hasattr(result, "__len__") and len(result) == 1)
    try:
        runs = call.form.read(result)
    except InputError:
        return False  # Whoever reads the result will say why.
    return (runs.count if isinstance(runs, Outputs) else len(runs)) == 1


def _is_bare(result: Any) -> bool:
    return np.isscalar(result) or getattr(result, "shape", None) == ()
