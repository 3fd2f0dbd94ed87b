"""A policy's rules, to follow, to read and to send."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation.rules import Condition, Rule, Threshold, rule_sets
from rankmap.ranking.answer.explanation.trees import choices
from rankmap.ranking.answer.staged import StagedEstimate, at_stage
from rankmap.ranking.problem.spec import stages_of
from rankmap.views.display import Shown, aligned, table
from rankmap.views.wording import amount, counted, exactly, listed, percent, with_unit


@dataclass(frozen=True)
class Choice:
    action: np.ndarray
    """[n] the name of the action that the rules give."""


class Rules(Shown):
    """A small decision tree that stands in for a map. Exactly one rule holds at each state."""

    def __init__(self, policy: Estimate, leaves: int) -> None:
        self._policy, self._sets = policy, rule_sets(policy, leaves)
        self._own = self._sets[leaves - 1]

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
        actions = self._policy.actions
        return [
            vars(one) | {"below": actions[one.below], "above": actions[one.above]}
            for one in self._own.thresholds
        ]

    def classify(self, points: Any) -> Choice:
        """``points`` is as for a policy."""
        chosen = choices(self._own.tree, self._policy.space.parse(points))
        return Choice(np.array(self._policy.actions, dtype=object)[chosen])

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
                    "action": self._policy.actions[rule.action],
                    "share": rule.share,
                }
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
        rows = [
            [self._when(rule), self._policy.actions[rule.action], percent(rule.share)]
            for rule in self._own.rules
        ]
        parts = [table([["When", "Choose", "States"], *rows], words=2), *self._notes()]
        return parts + [table(self._comparison())] * (len(self.loss_by_leaves) > 1)

    def _sentences(self) -> list[str]:
        names = [self._policy.actions[rule.action] for rule in self._own.rules]
        if self.leaves == 1:
            return [f"Always choose {names[0]}."]
        return [
            f"If {self._when(rule)}, choose {name} ({percent(rule.share)} of states)."
            for rule, name in zip(self._own.rules, names, strict=True)
        ]

    def _notes(self) -> list[str]:
        """How sure the thresholds are, and what the rules lose."""
        notes = [self._interval(threshold) for threshold in self._own.thresholds]
        subject = "This rule loses" if self.leaves == 1 else f"These {self.leaves} rules lose"
        if not self.extra_loss:
            notes.append(f"{subject} no more than the map.")
        else:
            extra = amount(self._policy.spec, self.extra_loss)
            kept = f", and keep {percent(self._kept(self.extra_loss))} of its gain"
            notes.append(f"{subject} {extra} more than the map{kept * (self.leaves > 1)}.")
        if self._own.failing:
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
