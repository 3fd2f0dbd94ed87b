"""A policy's answers as a table: for a map, for states to classify, and for pandas."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rankmap.files.titles import own_title
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec

if TYPE_CHECKING:
    from rankmap.ranking.answer.estimate import Answer, Estimate

BY_ACTION = ("mean", "sd", "probability", "failure")
"""The fields of an answer that have a column for each action."""


def fields_of(policy: "Estimate") -> Sequence[str]:
    """Those that are worth writing: the chance of failure only if a trial has failed."""
    return BY_ACTION if any(map(len, policy.failed)) else BY_ACTION[:-1]


def answer_header(spec: Spec, fields: Sequence[str]) -> list[str]:
    by_action = (f"{field}[{action}]" for field in fields for action in spec.action_names)
    titles = (own_title(spec, title) for title in ("action", "expected_loss", *by_action))
    return [*(item.name for item in spec.inputs), *titles]


def answer_rows(
    space: Space, x: np.ndarray, answer: "Answer", fields: Sequence[str], *more: Sequence[Any]
) -> Iterator[list[Any]]:
    """A row for each of the states ``x`` [n, d], ending with any ``more`` columns."""
    inputs = [space.values(j, column) for j, column in enumerate(x.T)]
    numbers = np.column_stack([getattr(answer, name) for name in ("expected_loss", *fields)])
    return map(list, zip(*inputs, answer.action.tolist(), *numbers.T.tolist(), *more, strict=True))
