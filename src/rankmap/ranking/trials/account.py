"""What a budget has paid for, and what it can still buy."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping

from rankmap.ranking.problem.spec import MAX_RUNS, Budget, Spec
from rankmap.ranking.trials.trial import EVERY, Trial


class Account:
    """Runs by action: those that were told, and those reserved for open trials.

    Only trials of the kind "run" cost budget.
    """

    def __init__(
        self, spec: Spec, told: Mapping[str, int] | None = None, open_trials: Iterable[Trial] = ()
    ) -> None:
        assert spec.budget is not None
        self.budget: Budget = spec.budget
        self.told: Counter[str] = Counter(told)
        self.reserved: Counter[str] = Counter()
        self._costs = {a.name: a.cost for a in spec.actions if a.constant is None}
        if spec.all_actions:
            self._costs = {EVERY: max(self._costs.values())}
        self.cheapest = min(self._costs, key=self._costs.__getitem__)
        for trial in open_trials:
            self.reserve(trial)

    def reserve(self, trial: Trial) -> None:
        self.reserved.update(charge(trial, trial.replicates))

    def release(self, trial: Trial) -> None:
        self.reserved.subtract(charge(trial, trial.replicates))

    @property
    def cost(self) -> float:
        """Of the runs told."""
        return self._cost_of(self.told)

    @property
    def committed(self) -> dict[str, float]:
        """The "runs" and "cost" that will be spent once every open trial is told."""
        runs = self.told + self.reserved
        return {"runs": runs.total(), "cost": self._cost_of(runs)}

    def affordable(self, action: str | None) -> int:
        """How many more runs of an action fit beside the open trials; negative if overdrawn."""
        return min(self._room(action or EVERY, self.told + self.reserved).values())

    @property
    def exhausted(self) -> str | None:
        """The limit, "runs" or "cost", that the runs told so far have reached."""
        room = self._room(self.cheapest, self.told)
        return next((limit for limit, runs in room.items() if runs < 1), None)

    @property
    def horizon(self) -> int | None:
        """About how many runs the budget buys, if it says."""
        limits = [] if self.budget.runs is None else [self.budget.runs]
        if self.budget.cost is not None:
            mean_cost = sum(self._costs.values()) / len(self._costs)
            limits.append(int(min(self.budget.cost / mean_cost, MAX_RUNS)))
        return min(limits, default=None)

    def _cost_of(self, runs: Counter[str]) -> float:
        return math.fsum(self._costs[action] * count for action, count in runs.items())

    def _room(self, action: str, spent: Counter[str]) -> dict[str, int]:
        budget = self.budget
        room = {"runs": (MAX_RUNS if budget.runs is None else budget.runs) - spent.total()}
        if budget.cost is not None:
            left = budget.cost * (1 + 1e-12) - self._cost_of(spent)
            room["cost"] = math.floor(max(-1, min(left / self._costs[action], MAX_RUNS)))
        return room


def charge(trial: Trial, runs: int) -> dict[str, int]:
    """What ``runs`` of a trial add to an account, by action."""
    return {trial.action or EVERY: runs} if trial.kind == "run" else {}
