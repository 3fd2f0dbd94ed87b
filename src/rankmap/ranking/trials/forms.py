"""The form of a job's runs: reading them as simulators give them, and what each must hold."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Number
from typing import Any, Self

import numpy as np

from rankmap.ranking.errors import InputError, UnusableRunError, suggestion
from rankmap.ranking.problem.expressions import evaluate
from rankmap.ranking.problem.levers import mix_name
from rankmap.ranking.problem.points import by_name
from rankmap.ranking.problem.quantities import Quantity, quantities
from rankmap.ranking.problem.schema import LARGEST, State, is_name
from rankmap.ranking.problem.spec import MAX_OUTCOMES, Spec, action_name
from rankmap.ranking.trials.outputs import UNNAMED, Outputs
from rankmap.ranking.trials.trial import Result, Scored, Summary, finite_values

LACKS = "the run lacks the outcome"
NO_OBJECTIVE = "the job doesn't say which is to be best"


@dataclasses.dataclass(frozen=True)
class RunForm:
    """By default a run is one number."""

    quantities: tuple[Quantity, ...] = ()
    """The objective and the requirements, if a run has named outcomes."""
    declared: tuple[str, ...] = ()
    """The spec's ``outcomes``."""
    actions: tuple[str, ...] = ()
    """Those that one call gives, with ``all_actions``."""
    levers: tuple[str, ...] = ()

    @classmethod
    def of(cls, spec: Spec) -> Self:
        simulated = [action.name for action in spec.actions if action.constant is None]
        return cls(
            tuple(quantities(spec)),
            tuple(outcome.name for outcome in spec.outcomes if outcome.name),
            tuple(simulated if spec.all_actions else ()),
            tuple(spec.lever_names),
        )

    @property
    def needed(self) -> list[str]:
        return list(dict.fromkeys(name for own in self.quantities for name in own.outcomes))

    @property
    def is_plain(self) -> bool:
        return not (self.quantities or self.actions)

    @property
    def of_one_action(self) -> "RunForm":
        """That of runs made elsewhere, which always say whose they are."""
        return dataclasses.replace(self, actions=())

    @property
    def takes_summaries(self) -> bool:
        """Whether a mean and a variance tell all that the job asks."""
        expressions = [own.expression for own in self.quantities]
        return not self.actions and expressions == self.needed[:1]

    def result(self, x: State, values: Any, **summary: Any) -> tuple[Result, np.ndarray | None]:
        """What is told of the state ``x``; and its values, if they are bare numbers."""
        result, bare = self.unchecked(values, **summary)
        if isinstance(result, Outputs):
            self.check(x, result)
        return result, bare

    def unchecked(self, values: Any, **summary: Any) -> tuple[Result, np.ndarray | None]:
        """The same, while the state is not known."""
        if values is None:
            self.require_summaries()
            return Summary.of(**summary), None
        if isinstance(runs := self.read(values), np.ndarray):
            return Summary.of(runs, **summary), runs
        if any(part is not None for part in summary.values()):
            raise InputError("give either values, or mean, variance and count, not both")
        return runs, None

    def require_summaries(self) -> None:
        if not self.takes_summaries:
            what = "every action's" if self.actions else ", ".join(map(repr, self.needed))
            raise InputError(f"values: required, since this job needs {what} run by run")

    def read(self, values: Any) -> np.ndarray | Outputs:
        """Runs in any form that a simulator may give. ``check`` then holds them to their state."""
        if not self.actions:
            return self._of_one(values)
        each = {}
        for action, own in self._by_action(values):
            try:
                runs = self._of_one(own)
            except InputError as error:
                raise type(error)(f"for {action!r}, {error}") from None
            each[action] = Outputs.of({UNNAMED: runs}) if isinstance(runs, np.ndarray) else runs
        if len(counts := {own.count for own in each.values()}) > 1:
            raise InputError(f"expected as many runs of each action, received {sorted(counts)}")
        return Outputs.beside(each)

    def check(self, x: State, runs: Outputs) -> None:
        """Raise ``UnusableRunError`` unless every expression has a value for every run."""
        for own in runs.by_action(None).values():
            values = own.columns
            for name in self.needed:
                if name not in values or np.isnan(values[name]).any():
                    raise UnusableRunError(f"{LACKS} {_hint(name, values)}")
            for quantity in self.quantities:
                terms = quantity.terms_of(values | x, runs.count)
                if len(bad := np.flatnonzero(~(np.abs(terms) <= LARGEST).all(axis=1))):
                    at = ", ".join(f"{n} = {values[n][bad[0]]:g}" for n in quantity.outcomes)
                    raise UnusableRunError(f"{quantity.text!r} is no finite number at {at}")

    def scored(
        self, inputs: Mapping[str, Any], action: str | None, result: Result
    ) -> dict[str, Summary]:
        """The objective at these ``inputs``, for each action that a trial's result has."""
        if isinstance(result, Summary):
            return {str(action): result}
        found: dict[str, Summary] = {}
        for name, runs in result.by_action(action).items():
            objective = self.quantities[0].expression if self.quantities else UNNAMED
            values = evaluate(objective, runs.columns | dict(inputs))
            found[name] = Scored(**vars(Summary.of(values)), outputs=runs)
        return found

    def _of_one(self, values: Any) -> np.ndarray | Outputs:
        columns = self._columns(values)
        if not self.quantities:
            if columns and len(columns) > 1:
                raise InputError(
                    f"received the outcomes {list(columns)!r:.200}, and {NO_OBJECTIVE}; "
                    f'add objective = "{next(iter(columns))!s:.60}", for example'
                )
            return finite_values(values if columns is None else next(iter(columns.values()), []))
        if columns is None:
            if len(self.needed) > 1:
                raise InputError(
                    f"expected a dict with the outcomes {self.needed} for each run, received "
                    f"{values!r:.60}"
                )
            columns = {"value": list(values) if _is_sequence(values) else [values]}
        if len(self.needed) == 1 and self.needed[0] not in columns and "value" in columns:
            columns[self.needed[0]] = columns.pop("value")
        return self._outputs(columns)

    def _outputs(self, columns: dict[Any, list[Any]]) -> Outputs:
        numbers = {str(name).strip(): _numbers(cells) for name, cells in columns.items()}
        cells = dict(zip(map(str.strip, map(str, columns)), columns.values(), strict=True))
        for name in self.needed:
            if name not in numbers:
                raise UnusableRunError(f"{LACKS} {_hint(name, numbers)}")
            if not len(numbers[name]):
                raise InputError("values: expected at least one run, received none")
            for run in np.flatnonzero(np.isnan(numbers[name]))[:1]:
                raise UnusableRunError(
                    f"the outcome {name!r}: expected a finite number, received "
                    f"{cells[name][run]!r:.60}"
                )
        outputs = Outputs.of(numbers)
        for name in outputs.names:
            if not is_name(name):
                raise InputError(f"an outcome's name must be a line of text; received {name!r:.60}")
        if len(outputs.names) > MAX_OUTCOMES:
            raise InputError(
                f"received {len(outputs.names):,} outcomes; the limit is {MAX_OUTCOMES}"
            )
        return outputs

    def _columns(self, values: Any) -> dict[Any, list[Any]] | None:
        """Each outcome's value in each run, or None if the runs are bare numbers."""
        # A Series or a named tuple of numbers is some runs, unless the job has named outcomes.
        whole = as_record(values) if self.quantities or not _is_sequence(values) else None
        if whole is not None:
            return self._spread(whole)
        if not isinstance(values, list | tuple) or not values:
            return None
        if as_record(values[0]) is None or (not self.quantities and _is_sequence(values[0])):
            return None
        records = [as_record(run) or {} for run in values]
        names = dict.fromkeys(name for record in records for name in record)
        return {name: [record.get(name) for record in records] for name in names}

    def _spread(self, record: Mapping[Any, Any]) -> dict[Any, list[Any]]:
        """From one run's numbers, or from a list for each outcome that varies."""
        telling = [record[name] for name in self.needed if name in record] or record.values()
        if not (counts := {len(own) for own in telling if _is_sequence(own)}):
            return {name: [own] for name, own in record.items()}
        if len(counts := counts | {len(own) for own in record.values() if _is_sequence(own)}) > 1:
            raise InputError(f"expected as many values of each outcome, received {sorted(counts)}")
        return {
            name: list(own) if _is_sequence(own) else [own] * max(counts)
            for name, own in record.items()
        }

    def _by_action(self, values: Any) -> Iterator[tuple[str, Any]]:
        whole = self._keyed(values)
        calls = (
            [whole] if whole is not None or not _is_sequence(values) else map(self._keyed, values)
        )
        if not (calls := list(calls)) or None in calls:
            raise InputError(
                f"expected a result for each action, as in {{{self.actions[0]!r}: 1.5, …}}; "
                f"received {values!r:.60}"
            )
        for action in self.actions:
            own = [call[action] for call in calls if call and action in call]
            if len(own) < len(calls):
                raise InputError(f"the call lacks the action {_hint(action, calls[0] or ())}")
            yield action, own if whole is None else own[0]

    def _keyed(self, call: Any) -> dict[str, Any] | None:
        """By the actions' names. A frame may have the actions as its index, or as its columns."""
        if hasattr(call, "to_dict") and hasattr(call, "columns"):
            by_row = self.actions[0] in map(self._name, call.index)
            call = call.to_dict("index" if by_row else "list")
        record = dict(call.items()) if hasattr(call, "items") else as_record(call)
        return None if record is None else {self._name(key): own for key, own in record.items()}

    def _name(self, action: Any) -> str:
        if isinstance(action, tuple) and len(action) == len(self.levers):
            return mix_name(dict(zip(self.levers, action, strict=True)))
        return action_name(action).strip()


def as_record(value: Any) -> Mapping[Any, Any] | None:
    """The parts of a dict, a Series, a named tuple, a dataclass or a frame, by their names."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    if hasattr(value, "columns"):
        return {name: np.asarray(value[name]) for name in value.columns}
    return by_name(value)


def _is_sequence(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.dtype.names:
        return False
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1


def _numbers(cells: list[Any]) -> np.ndarray:
    """With NaN for whatever is no finite number."""
    if not set(map(type, cells)) <= {float, np.float64}:
        cells = [*map(_number, cells)]
    numbers = np.array(cells, float)
    return np.where(np.abs(numbers) <= LARGEST, numbers, np.nan)


def _number(cell: Any) -> float:
    if isinstance(cell, np.ndarray | np.generic | list) and np.size(cell) == 1:
        cell = np.asarray(cell).item()  # R and NumPy wrap single numbers.
    try:
        return float(cell) if isinstance(cell, Number) else math.nan  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        return math.nan


def _hint(name: str, given: Iterable[str]) -> str:
    others = [own for own in given if own != name]
    advice = suggestion(name, others)
    return f"{name!r}; " + (advice if advice.endswith("?") else f"it has {others!r:.200}")
