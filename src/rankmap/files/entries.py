"""Runs from elsewhere, gathered by state, action and seed."""

import hashlib
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.schema import State
from rankmap.ranking.problem.spec import MAX_SEED, Spec, action_name
from rankmap.ranking.trials.trial import Failure, Observation, Summary, finite_values


@dataclass(slots=True)
class Entry:
    """The runs of one trial, or of one state, action and seed."""

    x: State
    action: str
    outcome: Summary | Failure
    values: list[float] | None = None
    """In the order of their runs, unless only their summary is known."""
    seed: int | None = None
    trial: int | None = None
    """If they answer one of the job's own."""
    row: int = 0
    """Where they begin, if they are from a table."""

    @classmethod
    def of(cls, source: Any, outcome: Summary | Failure, values: Any) -> Self:
        """From a trial or an observation."""
        listed = None if values is None else values.tolist()
        return cls(source.x, source.action, outcome, listed, source.seed)

    @classmethod
    def given(
        cls, spec: Spec, x: Any, action: Any, values: Any, seed: Any, summary: dict[str, Any]
    ) -> Self:
        """From a caller's arguments. All are checked but the state."""
        names = spec.action_names
        if (name := action_name(action)) not in names:
            raise InputError(f"action: unknown name {action!r:.60}; {suggestion(action, names)}")
        if spec.actions[names.index(name)].constant is not None:
            raise InputError(f"action: {name!r} is a known constant, so it takes no runs")
        runs = None if values is None else finite_values(values)
        listed = None if runs is None else runs.tolist()
        return cls(x, name, Summary.of(runs, **summary), listed, seed_of(seed))

    @property
    def summary(self) -> Summary:
        assert isinstance(self.outcome, Summary)
        return self.outcome

    @property
    def observation(self) -> Observation:
        return Observation(self.x, self.action, self.summary, self.seed)


def count_runs(entries: list[Entry]) -> int:
    return sum(entry.summary.count for entry in entries)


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
