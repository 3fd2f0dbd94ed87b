"""Runs that give more than one number: several outcomes, or every action's, or both."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

UNNAMED = ""
"""In place of the name of an outcome, where a run gives each action a bare number."""

Run = float | dict[str, Any]
"""One run as JSON: a number, numbers by outcome, or either of those by action."""


@dataclass(frozen=True, eq=False)
class Outputs:
    values: np.ndarray
    """[runs, actions, outcomes], with NaN where a run lacks an outcome."""
    names: tuple[str, ...]
    actions: tuple[str, ...] = ()
    """Empty if the runs are of their trial's one action."""

    @classmethod
    def of(cls, columns: Mapping[str, Any]) -> Self:
        """Of one action, from each outcome's values. One that has none is left out."""
        kept = {name: own for name, own in columns.items() if not np.isnan(own).all()}
        return cls(np.column_stack(list(kept.values()))[:, None], tuple(kept))

    @classmethod
    def beside(cls, by_action: Mapping[str, "Outputs"]) -> Self:
        """From equally many runs of each action."""
        names = tuple(dict.fromkeys(name for own in by_action.values() for name in own.names))
        return cls(
            np.hstack([own.under(names) for own in by_action.values()]), names, (*by_action,)
        )

    @classmethod
    def unpacked(cls, raw: bytes, layout: Mapping[str, Any]) -> Self:
        """From little-endian doubles, and ``layout``."""
        names, actions = tuple(layout["outcomes"]), tuple(layout["actions"])
        values = np.frombuffer(raw, "<f8").reshape(-1, len(actions) or 1, len(names))
        return cls(values, names, actions)

    @property
    def layout(self) -> dict[str, Any]:
        return {"outcomes": list(self.names), "actions": list(self.actions)}

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """[runs] by outcome, for the runs of one action."""
        return dict(zip(self.names, self.values[:, 0].T, strict=True))

    def under(self, names: Sequence[str]) -> np.ndarray:
        """The values, with those outcomes in that order."""
        padded = np.concatenate([self.values, np.full_like(self.values[..., :1], np.nan)], axis=2)
        return padded[..., [self.names.index(n) if n in self.names else -1 for n in names]]

    def by_action(self, action: str | None) -> dict[str, "Outputs"]:
        """``action`` is that of their trial."""
        return {
            name: Outputs(self.values[:, [index]], self.names)
            for index, name in enumerate(self.actions or [str(action)])
        }

    def take(self, runs: Any) -> "Outputs":
        return Outputs(self.values[runs], self.names, self.actions)

    def runs(self) -> list[Run]:
        def record(row: list[float]) -> Run:
            named = {n: v for n, v in zip(self.names, row, strict=True) if not math.isnan(v)}
            return named.get(UNNAMED, named)

        if not self.actions:
            return [record(row) for (row,) in self.values.tolist()]
        return [dict(zip(self.actions, map(record, r), strict=True)) for r in self.values.tolist()]

    def agree(self, other: "Outputs") -> bool:
        """Whether they are equal up to rounding, in the outcomes that both have."""
        shared = [name for name in self.names if name in other.names]
        ours, theirs = self.under(shared), other.under(shared)
        return ours.shape == theirs.shape and np.allclose(ours, theirs, 1e-12, 0, equal_nan=True)
