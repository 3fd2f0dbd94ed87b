"""What a policy has found, in sentences for someone who has to decide."""

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation.importance import importance_by_name
from rankmap.ranking.answer.explanation.worth import gain, runs_to_halve, worth
from rankmap.ranking.answer.staged import StagedEstimate
from rankmap.views.wording import (
    amount,
    better,
    estimated,
    listed,
    outcome_unit,
    percent,
    with_unit,
)

_SLIGHT = 0.01
"""An input hardly matters if its importance is below this share of the gain."""
_NAMED = 3


def findings(policy: Estimate | StagedEstimate) -> list[str]:
    """A paragraph each: what the map is worth, how sure it is, which inputs matter, and what
    shared seeds saved."""
    value = _gain(policy) if isinstance(policy, Estimate) else _value(policy)
    direction = f"{better(policy.spec).capitalize()} is better."
    paragraphs = (f"{value} {direction}", _doubt(policy), _inputs(policy), policy.sharing)
    return [text for text in paragraphs if text]


def _outcome(policy: Estimate | StagedEstimate) -> str:
    return (policy.spec.outcome and policy.spec.outcome.name) or "the outcome"


def _gain(policy: Estimate) -> str:
    found = worth(policy)
    action = f"“{policy.actions[found.action]}”"
    if not found.gain:
        return f"Always choose {action}: no other action does better in any state."
    verb = "lowers" if policy.spec.goal == "minimize" else "raises"
    text = (
        f"Following the map {verb} {_outcome(policy)} by {amount(policy.spec, found.gain)} on "
        f"average, compared with always choosing {action}, the best single action."
    )
    if found.failing:
        text += (
            f" That action's simulator fails in {percent(found.failing)} of states, which count "
            "as the widest gap between two actions."
        )
    return text


def _value(policy: StagedEstimate) -> str:
    text = (
        f"As a rough guide, the maps' gains over each stage's best single action add up to "
        f"{amount(policy.spec, gain(policy))}."
    )
    if (value := policy.value) is None:
        return text
    reach, unit = (value.high - value.low) / 2, outcome_unit(policy.spec)
    mean, low, high = (estimated(end, reach) for end in (value.mean, value.low, value.high))
    return (
        f"Following the maps from the start, {_outcome(policy)} totals {with_unit(mean, unit)} on "
        f"average (95% interval {low} to {high}, from {value.paths:,} fresh paths). {text}"
    )


def _doubt(policy: Estimate | StagedEstimate) -> str:
    loss = amount(policy.spec, policy.expected_loss)
    bound = f"and with 95% certainty no more than {amount(policy.spec, policy.loss_bound)}"
    if isinstance(policy, Estimate):
        text = (
            f"The chance that the map's choice is wrong is {percent(policy.error_probability)}. "
            f"Such mistakes are expected to lose {loss} on average, {bound}."
        )
    else:
        text = f"Wrong choices are expected to lose {loss} in all, {bound}."
    if more := runs_to_halve(policy):
        text += f" About {more:,} more runs would halve the expected loss."
    return text


def _inputs(policy: Estimate | StagedEstimate) -> str | None:
    if policy.space.dimension == 1 or not gain(policy):
        return None
    losses = importance_by_name(policy)
    slight = [name for name, loss in losses.items() if loss < _SLIGHT * gain(policy)]
    weighty = [name for name in losses if name not in slight]
    sentences = []
    if weighty:
        first, *rest = weighty[:_NAMED]
        sentences.append(
            f"The choice depends most on {first}: a map that ignored it would lose "
            f"{amount(policy.spec, losses[first])}."
        )
        if others := [f"{name} ({amount(policy.spec, losses[name])})" for name in rest]:
            sentences.append(f"Next {'come' if rest[1:] else 'comes'} {listed(others)}.")
    if len(slight) > 2 * _NAMED:
        sentences.append(f"Any one of {len(slight)} inputs could be ignored at next to no loss.")
    elif slight:
        sentences.append(f"Ignoring {listed(slight, 'or')} would lose next to nothing.")
    return " ".join(sentences)
