"""The answer to a multi-stage job: a policy for each stage, and what following them is worth."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from rankmap.ranking.answer.estimate import AnswerArrays, Estimate
from rankmap.ranking.errors import InputError, NoDataError
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec, stages_of
from rankmap.ranking.trials.stopping import History
from rankmap.ranking.trials.trial import Summary

_MOST_WARNINGS = 5


@dataclass(frozen=True)
class Value:
    """The mean discounted total over fresh paths, with a 95% confidence interval."""

    mean: float
    low: float
    high: float
    paths: int

    @classmethod
    def of(cls, results: Sequence[Summary]) -> Self:
        total = reduce(Summary.pooled, results)
        margin = float(stdtrit(total.count - 1, 0.975)) * math.sqrt(total.variance / total.count)
        return cls(total.mean, total.mean - margin, total.mean + margin, total.count)


class StagedEstimate:
    """A map from states to actions at every stage. Means are relative to the baseline action."""

    def __init__(self, spec: Spec, solved: Mapping[int, Estimate], value: Value | None) -> None:
        self.spec, self.space, self.actions = spec, Space(spec), spec.action_names
        self.solved = dict(sorted(solved.items()))
        """By stage. While the job runs, the earlier stages are missing."""
        self.value = value
        """None until the job has finished."""

    @property
    def stages(self) -> list[Estimate]:
        """The policy of each stage, from 0."""
        return [self.stage(number) for number in range(stages_of(self.spec).horizon)]

    def stage(self, number: int) -> Estimate:
        last = stages_of(self.spec).horizon - 1
        if not isinstance(number, int | np.integer) or not 0 <= number <= last:
            raise InputError(
                f"stage: expected a whole number from 0 to {last}, received {number!r}"
            )
        if number not in self.solved:
            raise NoDataError(
                f"stage {number} has no map yet: stages are solved backward, and the job has "
                f"reached {min(self.solved)}"
            )
        return self.solved[number]

    def classify(self, points: Any, stage: int | None = None) -> AnswerArrays:
        """What to do at ``stage``. ``points`` is as for a single policy."""
        return at_stage(self, stage, required=True).classify(points)

    @property
    def expected_loss(self) -> float:
        """The discounted sum of the stages' expected losses, each over its own weight."""
        return self.history[-1][1]

    @property
    def loss_bound(self) -> float:
        """The discounted sum of the stages' 95% bounds, which errs on the high side."""
        return sum(factor * stage.loss_bound for factor, stage in self.discounted)

    @property
    def sharing(self) -> None:
        """A stage's run is already a difference of two paths on one seed."""
        return None

    @property
    def discounted(self) -> list[tuple[float, Estimate]]:
        """Each stage solved, with what its costs are worth at stage 0."""
        discount = stages_of(self.spec).discount
        return [(discount**number, stage) for number, stage in self.solved.items()]

    @property
    def history(self) -> History:
        """Runs and expected loss, each summed over the stages as they were solved."""
        discount, backward = stages_of(self.spec).discount, list(self.solved.items())[::-1]
        runs = accumulate(sum(policy.runs_by_action.values()) for _, policy in backward)
        losses = accumulate(discount**t * policy.expected_loss for t, policy in backward)
        return list(zip(runs, losses, strict=True))

    @property
    def runs(self) -> int:
        return sum(self.runs_by_action.values())

    @property
    def runs_by_action(self) -> dict[str, int]:
        counts = [policy.runs_by_action for policy in self.solved.values()]
        return {name: sum(count[name] for count in counts) for name in self.actions}

    @property
    def diagnostics(self) -> dict[str, dict[str, float]]:
        """Those of the earliest stage solved. Each of ``stages`` has its own."""
        return at_stage(self, None).diagnostics

    @property
    def warnings(self) -> list[str]:
        found = [f"Stage {t}: {text}" for t, one in self.solved.items() for text in one.warnings]
        if (more := len(found) - _MOST_WARNINGS) > 1:
            return [*found[:_MOST_WARNINGS], f"Later stages have {more} more warnings."]
        return found


def at_stage(
    policy: Estimate | StagedEstimate, stage: int | None, required: bool = False
) -> Estimate:
    """One stage of either kind of policy. By default the earliest solved, unless ``required``."""
    if isinstance(policy, Estimate):
        if stage is not None:
            raise InputError(f"stage: received {stage!r}, but this job has no stages")
        return policy
    if stage is None and required:
        last = stages_of(policy.spec).horizon - 1
        raise InputError(f"stage: a multi-stage policy needs one, from 0 to {last}")
    return policy.stage(min(policy.solved) if stage is None else stage)
