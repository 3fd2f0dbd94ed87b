"""The answer that users hold: the arrays, and the same as a table."""

from typing import Any, Self

import numpy as np

from rankmap.files.answers import BY_ACTION, answer_header, answer_rows
from rankmap.ranking.answer import estimate
from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.views.display import Shown, aligned, table
from rankmap.views.frames import frame
from rankmap.views.wording import amount, input_value, percent

_SHOWN = 20
_NEVER_SURE = 0.9999
_SLIGHT = 1e-4
"""An expected loss below this share of the means' uncertainty is not worth its digits."""


class Answer(Shown, estimate.Answer):
    """What a policy says about n states. Columns follow the spec's order of actions."""

    _spec: Spec
    _space: Space
    _x: np.ndarray
    _index: Any

    @classmethod
    def at(cls, policy: Estimate, points: Any) -> Self:
        x = policy.space.parse(points)
        answer = cls(**vars(policy.answer(x)))
        index = getattr(points, "index", None) if hasattr(points, "columns") else None
        vars(answer).update(_spec=policy.spec, _space=policy.space, _x=x, _index=index)
        return answer

    def to_frame(self) -> Any:
        """A pandas table with a row for each state. If they came as one, it has the same index."""
        rows = answer_rows(self._space, self._x, self, BY_ACTION)
        return frame(answer_header(self._spec, BY_ACTION), rows, self._index)

    def __str__(self) -> str:
        return "\n".join([aligned(self._rows()), *self._rest()])

    def _html(self) -> list[str]:
        return [table(self._rows()), *self._rest()]

    def _rows(self) -> list[list[str]]:
        failing = bool(self.failure[:_SHOWN].any())
        rows = [[*self._space.names, "choose", "chance best", "expected loss", "chance it fails"]]
        for i, state in enumerate(self._space.states(self._x[:_SHOWN])):
            chosen = self._spec.action_names.index(self.action[i])
            slight = self.expected_loss[i] <= _SLIGHT * self.sd[i].max()
            rows.append(
                [
                    *map(input_value, self._space.inputs, state.values()),
                    self.action[i],
                    percent(min(self.probability[i, chosen], _NEVER_SURE)),
                    "next to none" if slight else amount(self._spec, self.expected_loss[i]),
                    percent(self.failure[i, chosen]),
                ]
            )
        return rows if failing else [row[:-1] for row in rows]

    def _rest(self) -> list[str]:
        more = len(self._x) - _SHOWN
        return [f"… and {more:,} more. to_frame() has them all."] if more > 0 else []
