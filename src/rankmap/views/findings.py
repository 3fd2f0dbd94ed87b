"""What a policy has found, in sentences for someone who has to decide."""

import numpy as np

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation.comparison import gain_interval, over_f
from rankmap.ranking.answer.explanation.importance import importance_by_name
from rankmap.ranking.answer.explanation.worth import gain, outcomes_of_map, runs_to_halve, worth
from rankmap.ranking.answer.staged import StagedEstimate, at_stage
from rankmap.ranking.problem.spec import Requirement
from rankmap.views.wording import (
    amount,
    better,
    chance,
    exactly,
    listed,
    outcome_amounts,
    outcome_unit,
    percent,
    rounded,
    span,
    with_unit,
)

_SLIGHT = 0.01
"""An input hardly matters if its importance is below this share of the gain."""
_NAMED = 3
_TOLERANCE = 0.1
"""A gain that is right to within this share is right enough."""
_NEGLIGIBLE = 1e-6
"""A loss below this share of the gain over the runner-up is not worth its digits."""


def findings(policy: Estimate | StagedEstimate) -> list[str]:
    """A paragraph each: what the map is worth, what its check found, what it keeps to and brings,
    how sure it is, which inputs matter, and what shared seeds saved. A check that disputes the
    model comes first."""
    value = _gain(policy) if isinstance(policy, Estimate) else _value(policy)
    worths = [f"{value} {better(policy.spec).capitalize()} is better."]
    if isinstance(policy, Estimate):
        worths.insert(0 if disputed(policy) else 1, _check(policy))
        worths += [_requirements(policy), _outcomes(policy)]
    paragraphs = (*worths, _doubt(policy), _inputs(policy), policy.sharing)
    return [text for text in paragraphs if text]


def disputed(policy: Estimate) -> bool:
    """Whether the check rules out every gain that the model's is within a tenth of."""
    if (checked := policy.checked) is None or not checked.runs:
        return False
    return not (1 - _TOLERANCE) * checked.low <= gain(policy) <= (1 + _TOLERANCE) * checked.high


def verdict(policy: Estimate | StagedEstimate) -> str | None:
    """What the leave-one-out checks say of the error bars."""
    one = at_stage(policy, None)
    checks = {f"“{one.actions[a]}”": own for a, own in one.surrogate.diagnostics.items()}
    sentences = []
    if poor := [name for name, own in checks.items() if own.misfit()]:
        sentences.append(
            f"The model of {listed(poor)} fits poorly, so its error bars may be too narrow."
        )
    if wide := [name for name, own in checks.items() if own.cautious and name not in poor]:
        sentences.append(f"The error bars of {listed(wide)} are wider than they need be.")
    if not (sentences or any(own.tested for own in checks.values())):
        return "There are too few sites to judge the error bars."
    return " ".join(sentences) or "The errors are about as large as the model expects."


def _outcome(policy: Estimate | StagedEstimate) -> str:
    return policy.spec.label.name or policy.spec.objective or "the outcome"


def _gain(policy: Estimate) -> str:
    found = worth(policy)
    action = f"“{policy.actions[found.action]}”"
    if not found.shares.any():
        return "No action can be recommended."
    if not policy.spec.inputs:
        return f"Choose {action}.{_ranking(policy)}"
    if policy.required and not found.gain:
        text = f"Choose {action} wherever it meets the requirements."
    elif not found.gain:
        where = " where it runs" if any(map(len, policy.failed)) else ""
        text = f"Always choose {action}{where}: no other action does better in any state."
        text += _ranking(policy)
    else:
        verb = "lowers" if policy.spec.goal == "minimize" else "raises"
        interval = f" (95% interval {span(*gain_interval(policy))})"
        text = (
            f"Following the map {verb} {_outcome(policy)} by {amount(policy.spec, found.gain)} on "
            f"average{'' if policy.selected else interval}, compared with always choosing "
            f"{action}, the best single action."
        )
    if found.failing:
        why = "it isn't sure to meet the requirements" if policy.required else "its simulator fails"
        text += (
            f" In {percent(found.failing)} of states {why} and the map takes another action, which "
            "counts as no gain."
        )
    return text


def _requirements(policy: Estimate) -> str:
    if not policy.required:
        return ""
    spec, unmet = policy.spec, worth(policy).unmet
    text = (
        f"An action is chosen only if it is {percent(spec.certainty or 0)} sure that "
        f"{listed([*map(_requirement, spec.require)])}."
    )
    if not worth(policy).shares.any():
        return f"{text} None is."
    text += f" None is in {percent(unmet)} of states." if unmet else ""
    broken = percent(max(policy.violation_probability, 1e-9))
    return f"{text} The chance that the chosen action breaks a requirement is {broken}."


def _requirement(own: Requirement) -> str:
    bounds = {"at least": own.low, "at most": own.high}
    limits = [f"{side} {exactly(bound)}" for side, bound in bounds.items() if bound is not None]
    return f"the mean of “{own.mean}” is {listed(limits)}"


def _outcomes(policy: Estimate) -> str:
    means = outcome_amounts(policy.spec, outcomes_of_map(policy))
    subject = "Following the map" if policy.spec.inputs else "That choice"
    return f"{subject} gives, on average, {listed(means)}." if means else ""


def _ranking(policy: Estimate) -> str:
    """The runners-up, and how far behind they are."""
    found, sign = worth(policy), policy.spec.sign
    rows = zip(policy.actions, over_f(policy, found.action), strict=True)
    others = [pair for pair in rows if pair[0] != policy.actions[found.action]]
    others = [pair for pair in others if sign * pair[1].difference >= 0 or not policy.required]
    gaps: list[str] = []
    for name, row in sorted(others, key=lambda pair: sign * pair[1].difference)[:_NAMED]:
        interval = f" (95% interval {span(*sorted([sign * row.low, sign * row.high]))})"
        gap = amount(policy.spec, sign * row.difference)
        gaps.append(
            f"“{name}” {'' if gaps else 'is behind '}by {gap}{'' if policy.selected else interval}"
        )
    return f" On average, {listed(gaps)}." if gaps else ""


def _check(policy: Estimate) -> str:
    if (checked := policy.checked) is None:
        return ""
    if not checked.runs:
        return "The map keeps to one action wherever it runs, so there was no gain to check."
    text = (
        f"{checked.runs:,} fresh runs, which owe nothing to the model, measure a gain of "
        f"{amount(policy.spec, checked.gain)} (95% interval "
        f"{span(checked.low, checked.high)})."
    )
    if disputed(policy):
        claimed = amount(policy.spec, gain(policy))
        return f"The check disputes the model's gain of {claimed}, so doubt all it says. {text}"
    if checked.low <= 0:
        return f"Checked: {text} That is too wide to show that the map gains at all."
    return f"Checked: {text}"


def _value(policy: StagedEstimate) -> str:
    text = (
        f"As a rough guide, the maps' gains over each stage's best single action add up to "
        f"{amount(policy.spec, gain(policy))}."
    )
    if (value := policy.value) is None:
        return text
    reach, unit = (value.high - value.low) / 2, outcome_unit(policy.spec)
    mean, low, high = (rounded(end, reach) for end in (value.mean, value.low, value.high))
    return (
        f"Following the maps from the start, {_outcome(policy)} totals {with_unit(mean, unit)} on "
        f"average (95% interval {low} to {high}, from {value.paths:,} fresh paths). {text}"
    )


def _doubt(policy: Estimate | StagedEstimate) -> str:
    loss = amount(policy.spec, policy.expected_loss)
    bound = f"and with 95% certainty no more than {amount(policy.spec, policy.loss_bound)}"
    advice = ""
    if more := runs_to_halve(policy):
        advice = f" About {more:,} more runs would halve the expected loss."
    if isinstance(policy, StagedEstimate):
        return f"Wrong choices are expected to lose {loss} in all, {bound}.{advice}"
    found, text = worth(policy), ""
    if found.failure:
        text = f"The chance that a trial of the chosen action fails is {percent(found.failure)}. "
    if unsure := [f"“{name}”" for name in policy.selected]:
        return (
            f"{text}How often the map is wrong is unknown, since the runs of {listed(unsure)} "
            "that failed may be unlike those that are left."
        )
    if policy.worlds and len(policy.worlds) == 1:
        return f"{text}How often the map is wrong is unknown, since its runs are of one seed."
    subject = "Where it runs, the" if text else "The"
    if policy.spec.inputs:
        wrong = percent(policy.error_probability)
        text += f"{subject} chance that the map's choice is wrong is {wrong}. "
    else:
        right = chance(1 - policy.error_probability)
        text += f"{subject} chance that this choice is right is {right}. "
    mistakes = "Such mistakes" if policy.spec.inputs else "Mistakes"
    if policy.loss_bound <= _NEGLIGIBLE * np.sort(found.savings)[1]:
        return f"{text}{mistakes} would lose next to nothing."
    return f"{text}{mistakes} are expected to lose {loss} on average, {bound}.{advice}"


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
