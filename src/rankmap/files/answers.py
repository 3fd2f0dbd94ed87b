"""A policy's answers as a table: for a map, for states to classify, and for pandas."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rankmap.files.titles import own_title

if TYPE_CHECKING:
    from rankmap.ranking.answer.estimate import AnswerArrays, Estimate

BY_ACTION = ("mean", "sd", "probability", "failure")
"""The fields of an answer that have a column for each action, in any job."""


def fields_of(policy: "Estimate", every: bool = False) -> list[str]:
    """Those that are worth writing: the chance of failure only if a trial has failed."""
    *fields, failure = BY_ACTION
    if policy.required:
        fields.append("feasible")
    if every or any(map(len, policy.failed)):
        fields.append(failure)
    return fields


def answer_header(policy: "Estimate", fields: Sequence[str]) -> list[str]:
    spec = policy.spec
    by_action = (f"{field}[{action}]" for field in fields for action in spec.action_names)
    action, *rest = (own_title(spec, title) for title in ("action", "expected_loss", *by_action))
    units = {outcome.name: f" ({outcome.unit})" for outcome in spec.outcomes if outcome.unit}
    outcomes = [own_title(spec, name + units.get(name, "")) for name in policy.outcome_models]
    outcomes = [f"{title}_" if title in (action, *rest) else title for title in outcomes]
    return [*policy.space.names, action, *spec.lever_names, rest[0], *outcomes, *rest[1:]]


def answer_rows(
    policy: "Estimate",
    x: np.ndarray,
    answer: "AnswerArrays",
    fields: Sequence[str],
    *more: Sequence[Any],
) -> Iterator[list[Any]]:
    """A row for each of the states ``x`` [n, d], ending with any ``more`` columns."""
    inputs = [policy.space.values(j, x[:, j]) for j in range(len(policy.space.names))]
    mixes = levers_of(policy, answer.action) if policy.spec.lever_names else []
    levers = [[mix and mix[name] for mix in mixes] for name in policy.spec.lever_names]
    first = [*inputs, answer.action.tolist(), *levers, answer.expected_loss.tolist()]
    numbers = np.column_stack([getattr(answer, name) for name in fields]).T.tolist()
    outcomes = chosen_outcomes(policy, x, answer.action).values()
    return map(list, zip(*first, *outcomes, *numbers, *more, strict=True))


def levers_of(policy: "Estimate", names: np.ndarray) -> list[dict[str, Any] | None]:
    mixes = {action.name: action.levers for action in policy.spec.actions}
    return [mixes.get(name) and dict(mixes[name] or {}) for name in names.tolist()]


def chosen_outcomes(
    policy: "Estimate", x: np.ndarray, names: np.ndarray
) -> dict[str, list[float | None]]:
    """By outcome, the mean of the action that is named at each state, if it has one."""
    if not (means := policy.outcome_means(x)):
        return {}
    cells = np.arange(len(x)), policy.indices(names)
    padded = (np.pad(own, [(0, 0), (0, 1)], constant_values=np.nan) for own in means.values())
    return {name: or_none(own[cells]) for name, own in zip(means, padded, strict=True)}


def or_none(numbers: np.ndarray) -> list[Any]:
    """As lists, with None for NaN."""
    return list(np.where(np.isnan(numbers), np.array(None), numbers).tolist())
