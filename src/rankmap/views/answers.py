"""The answer that users hold: the arrays, and the same as a table."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from rankmap.files.answers import answer_header, answer_rows, chosen_outcomes, fields_of, levers_of
from rankmap.ranking.answer.estimate import NONE, AnswerArrays, Estimate
from rankmap.views.display import Shown, aligned, table
from rankmap.views.frames import frame
from rankmap.views.wording import NO_ACTION, amount, chance, input_value, outcome_amount, percent

_SHOWN = 20
_SLIGHT = 1e-4
"""An expected loss below this share of the means' uncertainty is not worth its digits."""


class Answer(Shown, AnswerArrays):
    """What a policy says about n states. Columns follow the spec's order of actions."""

    _policy: Estimate
    _x: np.ndarray
    _index: Any

    @classmethod
    def at(cls, policy: Estimate, points: Any) -> Self:
        x = policy.space.parse(points)
        answer = cls(**vars(policy.answer(x)))
        index = getattr(points, "index", None) if hasattr(points, "columns") else None
        vars(answer).update(_policy=policy, _x=x, _index=index)
        return answer

    @cached_property
    def outcomes(self) -> dict[str, np.ndarray]:
        """By outcome, [n, L] each action's mean, or NaN if the action has never given it."""
        return self._policy.outcome_means(self._x)

    @property
    def levers(self) -> list[dict[str, Any] | None]:
        """[n] those of the chosen action, if it is a mix."""
        return levers_of(self._policy, self.action)

    def to_frame(self) -> Any:
        """A pandas table with a row for each state. If they came as one, it has the same index."""
        fields = fields_of(self._policy, every=True)
        rows = answer_rows(self._policy, self._x, self, fields)
        return frame(answer_header(self._policy, fields), rows, self._index)

    def __str__(self) -> str:
        return "\n".join([aligned(self._cells()), *the_rest(len(self._x), _SHOWN)])

    def _html(self) -> list[str]:
        return [table(self._cells()), *the_rest(len(self._x), _SHOWN)]

    def _cells(self) -> list[list[str]]:
        return in_words(self._policy, self._x[:_SHOWN])


def in_words(policy: Estimate, x: np.ndarray) -> list[list[str]]:
    """A header, and a row for each state."""
    answer, spec, space = policy.answer(x), policy.spec, policy.space
    chosen = policy.indices(answer.action)
    some, cells = chosen != NONE, (np.arange(len(x)), chosen)

    def of_chosen(table: np.ndarray, word: Callable[[float], str]) -> list[str]:
        return [word(p) if own else "" for p, own in zip(table[cells], some, strict=True)]

    slight = answer.expected_loss <= _SLIGHT * answer.sd.max(axis=1)
    losses = np.where(slight, "next to none", [amount(spec, loss) for loss in answer.expected_loss])
    columns = [
        (item.name, [input_value(item, value) for value in space.values(j, x[:, j])])
        for j, item in enumerate(spec.inputs)
    ]
    columns += [
        ("choose", [name or NO_ACTION for name in answer.action]),
        ("chance best", of_chosen(answer.probability, chance)),
        ("expected loss", np.where(some, losses, "").tolist()),
    ]
    if policy.required:
        columns.append(("meets requirements", of_chosen(answer.feasible, chance)))
    if answer.failure.any():
        columns.append(("chance it fails", of_chosen(answer.failure, percent)))
    for name, means in chosen_outcomes(policy, x, answer.action).items():
        columns.append((name, ["" if m is None else outcome_amount(spec, name, m) for m in means]))
    return [list(row) for row in zip(*([title, *own] for title, own in columns), strict=True)]


def the_rest(count: int, shown: int) -> list[str]:
    more = count - shown
    return [f"… and {more:,} more. to_frame() has them all."] if more > 0 else []
