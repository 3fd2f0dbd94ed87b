"""Runs from elsewhere, gathered by state, action and seed."""

import hashlib
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.schema import State
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import MAX_SEED, Spec
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.outputs import UNNAMED, Outputs
from rankmap.ranking.trials.trial import Failure, Observation, Result, Summary


@dataclass(slots=True)
class Entry:
    """The runs of one trial, or of one state, action and seed."""

    x: State
    action: str | None
    ending: Result | Failure
    values: list[float] | None = None
    """In the order of their runs, if they are bare numbers and more than their summary is known."""
    seed: int | None = None
    trial: int | None = None
    """If they answer one of the job's own."""
    row: int = 0
    """Where they begin, if they are from a table."""

    @classmethod
    def each_of(cls, source: Any, result: Result, values: Any) -> list[Self]:
        """From a trial or an observation: one for each action that it has."""
        if isinstance(result, Summary):
            listed = None if values is None else values.tolist()
            return [cls(source.x, source.action, result, listed, source.seed)]
        found = []
        for action, runs in result.by_action(source.action).items():
            if (bare := runs.columns.get(UNNAMED)) is None:
                found.append(cls(source.x, action, runs, None, source.seed))
            else:
                found.append(cls(source.x, action, Summary.of(bare), bare.tolist(), source.seed))
        return found

    @classmethod
    def given(
        cls,
        spec: Spec,
        form: RunForm,
        space: Space,
        x: Any,
        action: Any,
        values: Any,
        seed: Any,
        summary: dict[str, Any],
    ) -> Self:
        """From a caller's arguments. The state is checked only if the runs are held to it."""
        if action is None and not form.actions:
            raise InputError("action: required, to say whose runs these are")
        own = None if action is None else spec.action(action)
        if own and own.constant is not None:
            raise InputError(f"action: {own.name!r} is a known constant, so it takes no runs")
        if form.quantities:
            (x,) = space.states(space.parse([x], exact=True))
        result, runs = (form.of_one_action if own else form).result(x, values, **summary)
        listed = None if runs is None else runs.tolist()
        return cls(x, own.name if own else None, result, listed, seed_of(seed))

    def by_action(self) -> list["Entry"]:
        return [self] if self.action else Entry.each_of(self, self.result, None)

    @property
    def result(self) -> Result:
        assert not isinstance(self.ending, Failure)
        return self.ending

    @property
    def runs(self) -> list[Any] | None:
        """As JSON, unless only their summary is known."""
        return self.ending.runs() if isinstance(self.ending, Outputs) else self.values

    @property
    def observation(self) -> Observation:
        return Observation(self.x, self.action, self.result, self.seed)


def count_runs(entries: list[Entry]) -> int:
    return sum(entry.result.count for entry in entries)


def seed_of(given: Any) -> int | None:
    """Another program's seed, which may be any whole number, as one of ours."""
    if given is None:
        return None
    whole = isinstance(given, Integral) or (isinstance(given, float) and given.is_integer())
    if not whole or isinstance(given, bool):
        raise InputError(f"seed: expected a whole number, received {given!r:.60}")
    if 0 <= (seed := int(given)) <= MAX_SEED:
        return seed
    return 1 + int.from_bytes(hashlib.sha256(hex(seed).encode()).digest()) % MAX_SEED
