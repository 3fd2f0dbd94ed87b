"""A policy's rules, to follow, to read and to send."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankmap.files.answers import levers_of
from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation.rules import Condition, Rule, Threshold, rule_sets
from rankmap.ranking.answer.explanation.trees import choices
from rankmap.ranking.answer.staged import StagedEstimate, at_stage
from rankmap.ranking.problem.spec import stages_of
from rankmap.views.display import Shown, aligned, table
from rankmap.views.wording import (
    NO_ACTION,
    amount,
    counted,
    exactly,
    listed,
    outcome_amount,
    outcome_amounts,
    percent,
    with_unit,
)


@dataclass(frozen=True)
class Choice:
    action: np.ndarray
    """[n] the name of the action that the rules give, or None where they give none."""
    levers: list[dict[str, Any] | None]
    """[n] those of that action, if it is a mix."""


class Rules(Shown):
    """A small decision tree that stands in for a map. Exactly one rule holds at each state."""

    def __init__(self, policy: Estimate, leaves: int) -> None:
        self._policy, self._sets = policy, rule_sets(policy, leaves)
        self._own, self._names = self._sets[leaves - 1], [*policy.actions, None]

    @property
    def leaves(self) -> int:
        """The number of rules: fewer than were asked for, if more would add next to nothing."""
        return len(self._own.rules)

    @property
    def extra_loss(self) -> float:
        """How much more the rules lose than the map, averaged over the weight F."""
        return self._own.extra_loss

    @property
    def loss_by_leaves(self) -> dict[int, float]:
        """The ``extra_loss`` of each number of rules that does better than fewer."""
        return {len(one.rules): one.extra_loss for one in self._sets}

    @property
    def thresholds(self) -> list[dict[str, Any]]:
        """Over one input: each ``value`` at which the action ``below`` gives way to ``above``,
        and its 95% interval from ``low`` to ``high``."""
        return [
            vars(one) | {"below": self._names[one.below], "above": self._names[one.above]}
            for one in self._own.thresholds
        ]

    def classify(self, points: Any = None) -> Choice:
        """``points`` is as for a policy."""
        chosen = choices(self._own.tree, self._policy.space.parse(points))
        return Choice(names := self._policy.names(chosen), levers_of(self._policy, names))

    def to_json(self) -> dict[str, Any]:
        return {
            "leaves": self.leaves,
            "extra_loss": self.extra_loss,
            "rules": [
                {
                    "when": self._when(rule),
                    "conditions": [
                        self._condition(one) | {"text": self._clause(one)}
                        for one in rule.conditions
                    ],
                    "action": self._names[rule.action],
                    "share": rule.share,
                }
                | self._details(rule)
                for rule in self._own.rules
            ],
            "thresholds": self.thresholds,
            "notes": self._notes(),
            "loss_by_leaves": [
                {"leaves": leaves, "extra_loss": loss, "kept": self._kept(loss)}
                for leaves, loss in self.loss_by_leaves.items()
            ],
        }

    def __str__(self) -> str:
        parts = ["\n".join(self._sentences()), "\n".join(self._notes())]
        if len(self.loss_by_leaves) > 1:
            parts.append(aligned(self._comparison()))
        return "\n\n".join(parts)

    def _html(self) -> list[str]:
        parts = [table(self.cells(), words=2), *self._notes()]
        if len(self.loss_by_leaves) > 1:
            parts.append(table(self._comparison()))
        return parts

    def cells(self) -> list[list[str]]:
        """A header and a row for each rule, as text."""
        spec, outcomes = self._policy.spec, list(self._policy.outcome_models)
        rows = [
            [self._when(rule), self._names[rule.action] or NO_ACTION, percent(rule.share)]
            + [
                outcome_amount(spec, n, rule.outcomes[n]) if n in rule.outcomes else ""
                for n in outcomes
            ]
            for rule in self._own.rules
        ]
        return [["When", "Choose", "States", *outcomes], *rows]

    def _details(self, rule: Rule) -> dict[str, Any]:
        """Only in a job that has them."""
        (levers,) = levers_of(self._policy, self._policy.names(np.array([rule.action])))
        details = {"levers": levers} if self._policy.spec.lever_names else {}
        return details | ({"outcomes": rule.outcomes} if self._policy.outcome_models else {})

    def _sentences(self) -> list[str]:
        return [*map(self._sentence, self._own.rules)]

    def _sentence(self, rule: Rule) -> str:
        name, means = self._names[rule.action], outcome_amounts(self._policy.spec, rule.outcomes)
        advice = f"choose {name}" if name else "no action is sure to meet the requirements"
        brings = f": on average {listed(means)}" if means else ""
        if self.leaves > 1:
            return f"If {self._when(rule)}, {advice} ({percent(rule.share)} of states){brings}."
        advice = f"always {advice}" if name and self._policy.spec.inputs else advice
        return f"{advice[0].upper()}{advice[1:]}{brings}."

    def _notes(self) -> list[str]:
        """How sure the thresholds are, and what the rules lose."""
        notes = [self._interval(threshold) for threshold in self._own.thresholds]
        subject = "This rule loses" if self.leaves == 1 else f"These {self.leaves} rules lose"
        if self.extra_loss <= 0:
            notes.append(f"{subject} no more than the map.")
        else:
            extra = amount(self._policy.spec, self.extra_loss)
            kept = f", and keep {percent(self._kept(self.extra_loss))} of its gain"
            notes.append(f"{subject} {extra} more than the map{kept if self.leaves > 1 else ''}.")
        if self._own.failing and self._policy.required:
            notes.append(
                f"In {percent(self._own.failing)} of states, they name an action that isn't sure "
                "to meet the requirements, or none where the map has one."
            )
        elif self._own.failing:
            notes.append(
                f"In {percent(self._own.failing)} of states, the action named is one whose "
                "simulator fails there, and the map has another."
            )
        return notes

    def _comparison(self) -> list[list[str]]:
        rows = [
            [str(leaves), amount(self._policy.spec, loss), percent(self._kept(loss))]
            for leaves, loss in self.loss_by_leaves.items()
        ]
        return [["Rules", "Extra loss", "Gain kept"], *rows]

    def _kept(self, loss: float) -> float:
        """The share of the map's gain that is left after this extra loss."""
        gain = self._sets[0].extra_loss
        return max(1 - loss / gain, 0.0) if gain else 1.0

    def _interval(self, threshold: Threshold) -> str:
        item = self._policy.space.inputs[0]
        where = with_unit(exactly(threshold.value), item.unit)
        if threshold.low == threshold.high:
            return f"The threshold at {where} is at least 95% sure."
        low, high = exactly(threshold.low), exactly(threshold.high)
        return f"The threshold at {where} has a 95% interval of {low} to {high}."

    def _when(self, rule: Rule) -> str:
        return " and ".join(map(self._clause, rule.conditions)) or "always"

    def _clause(self, condition: Condition) -> str:
        item = self._policy.space.inputs[condition.column]
        if condition.categories is not None:
            names = [str(value) for value in item.values or ()]
            kept = [name for k, name in enumerate(names) if k in condition.categories]
            others = [name for name in names if name not in kept]
            if len(kept) > max(len(others), 3):
                return f"{item.name} is not {listed(others, 'or')}"
            return f"{item.name} is {listed(kept, 'or')}"
        low, high = condition.at_least, condition.below
        if high is None:
            assert low is not None
            return with_unit(f"{item.name} ≥ {exactly(low)}", item.unit)
        start = "" if low is None else f"{exactly(low)} ≤ "
        return with_unit(f"{start}{item.name} < {exactly(high)}", item.unit)

    def _condition(self, condition: Condition) -> dict[str, Any]:
        item = self._policy.space.inputs[condition.column]
        if condition.categories is not None and item.values:
            values = [item.values[k] for k in sorted(condition.categories)]
            return {"input": item.name, "values": values}
        return {"input": item.name, "at_least": condition.at_least, "below": condition.below}


class StagedRules(Shown):
    """Rules for each stage that is solved."""

    def __init__(self, policy: StagedEstimate, leaves: int) -> None:
        self._policy = policy
        self.stages: Mapping[int, Rules] = {
            number: Rules(stage, leaves) for number, stage in policy.solved.items()
        }

    @property
    def extra_loss(self) -> float:
        """The discounted sum of the stages' own."""
        discount = stages_of(self._policy.spec).discount
        return sum(discount**number * rules.extra_loss for number, rules in self.stages.items())

    def classify(self, points: Any, stage: int | None = None) -> Choice:
        at_stage(self._policy, stage, required=True)
        assert stage is not None
        return self.stages[stage].classify(points)

    def to_json(self) -> dict[str, Any]:
        stages = [{"stage": number, **rules.to_json()} for number, rules in self.stages.items()]
        return {"extra_loss": self.extra_loss, "stages": stages}

    def __str__(self) -> str:
        parts = [
            "\n  ".join([f"Stage {number}", *rules._sentences(), *rules._notes()])
            for number, rules in self.stages.items()
        ]
        return "\n\n".join([*parts, self._total()])

    def _html(self) -> list[str]:
        rows = [
            [str(number), rule["when"], rule["action"], percent(rule["share"])]
            for number, rules in self.stages.items()
            for rule in rules.to_json()["rules"]
        ]
        return [table([["Stage", "When", "Choose", "States"], *rows], words=3), self._total()]

    def _total(self) -> str:
        extra = amount(self._policy.spec, self.extra_loss)
        return f"Over {counted(len(self.stages), 'stage')}, they lose {extra} more than the maps."


def rules_of(
    policy: Estimate | StagedEstimate, leaves: int, stage: int | None
) -> Rules | StagedRules:
    """Of a multi-stage policy, those of one ``stage``, or by default of all."""
    if isinstance(policy, StagedEstimate) and stage is None:
        return StagedRules(policy, leaves)
    return Rules(at_stage(policy, stage), leaves)
