"""The answer where the states can be listed: a table, in place of a map."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from rankmap.files.answers import answer_header, answer_rows, fields_of
from rankmap.files.points import answer_records, distinct_titles
from rankmap.ranking.answer.estimate import AnswerArrays, Estimate
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.problem.weight import left_out, listed_states
from rankmap.views.answers import in_words, the_rest
from rankmap.views.display import Shown, aligned, table
from rankmap.views.frames import frame
from rankmap.views.maps.grid import held_values

_PRINTED, MOST_SHOWN = 60, 500


def is_listed(spec: Spec) -> bool:
    """Whether a job has one state, or only those of its weight."""
    return not spec.inputs or bool(spec.weight and spec.weight.only)


class Listing(Shown):
    """A row for each state that exists, in the user's order and with the user's ids."""

    def __init__(self, policy: Estimate, fixed: Mapping[str, Any] | None = None) -> None:
        """``fixed`` is for inputs that aren't simulated, and that the states lack."""
        spec, space, self._policy = policy.spec, policy.space, policy
        x, free = np.zeros((1, 1)), space.unsimulated
        if spec.weight:
            x, free = listed_states(spec, space), left_out(spec, space)
        for column, value in held_values(space, fixed).items():
            if not free[column]:
                raise InputError(
                    f"fixed: each state has its own {space.names[column]!r}; for a map, give axes"
                )
            x[:, column] = value
        self.fixed = dict(compress(space.states(x[:1])[0].items(), free))
        """The values at which the inputs that the states lack are held."""
        kept = np.flatnonzero(space.feasible(x))
        states = [spec.weight.states[row] for row in kept] if spec.weight else []
        titles = dict.fromkeys(key for state in states for key in state if key not in space.names)
        self._x = x[kept]
        self.ids = {title: [state.get(title, "") for state in states] for title in titles}
        """By their keys, the values that the states have besides their inputs."""

    @property
    def action(self) -> np.ndarray:
        """[n] the name of the best action at each."""
        return self.answer.action

    @property
    def expected_loss(self) -> np.ndarray:
        return self.answer.expected_loss

    @cached_property
    def answer(self) -> AnswerArrays:
        return self._policy.answer(self._x)

    def table(self) -> tuple[list[str], Iterator[list[Any]]]:
        """A header and rows, with the ids first."""
        header = answer_header(self._policy, fields := fields_of(self._policy))
        rows = answer_rows(self._policy, self._x, self.answer, fields)
        titles = distinct_titles(list(self.ids.items()), header)
        return titles + header, (
            [*ids, *row] for row, *ids in zip(rows, *self.ids.values(), strict=True)
        )

    def to_frame(self) -> Any:
        """The table, for pandas."""
        return frame(*self.table())

    def to_json(self) -> dict[str, Any]:
        """Each state as ``classify`` answers it, with its ``x``; and the first of them as text."""
        records = answer_records(self._policy, self._x, list(self.ids.items()))
        states = zip(self._policy.space.states(self._x), records, strict=True)
        listed = [{"x": state, **record} for state, record in states]
        return {"actions": self._policy.actions, "states": listed, "text": self.cells()}

    def cells(self, most: int = MOST_SHOWN) -> list[list[str]]:
        """A header and the first rows, as text."""
        ids = ([title, *map(str, own[:most])] for title, own in self.ids.items())
        rows = zip(in_words(self._policy, self._x[:most]), *ids, strict=True)
        return [[*own, *row] for row, *own in rows]

    def __len__(self) -> int:
        return len(self._x)

    def __str__(self) -> str:
        return "\n".join([aligned(self.cells(_PRINTED)), *the_rest(len(self), _PRINTED)])

    def _html(self) -> list[str]:
        return [table(self.cells(), len(self.ids)), *the_rest(len(self), MOST_SHOWN)]
