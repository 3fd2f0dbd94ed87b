"""Backward induction: one ``RankingStudy`` a stage, behind the methods of a single one.

Pilot paths come first, then the stages from the last to the first, then the valuation. A stage
starts when all of the later one's results are in, because its paths follow that one's policy.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from math import inf
from typing import Any, NoReturn

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.staged import StagedEstimate, Value
from rankmap.ranking.ask_tell import AskTell, Event
from rankmap.ranking.errors import InputError, NoDataError
from rankmap.ranking.problem.spec import Budget, Spec
from rankmap.ranking.stages import importing, subproblem
from rankmap.ranking.stages.pilot import path_size, pilot_weight
from rankmap.ranking.stages.quota import Quota
from rankmap.ranking.stages.stage import Stage
from rankmap.ranking.trials.progress import REASONS, Progress
from rankmap.ranking.trials.trial import Ending, Observation, Summary, Trial, trial_seed


class StagedStudy(AskTell[StagedEstimate]):
    """The study of a spec with ``stages``."""

    followed = True

    def __init__(self, spec: Spec, *, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__(spec, clock)
        if self.budget.check:
            raise InputError(
                "budget.check: a multi-stage job has none; its `value` is measured on fresh "
                "paths, whose number is stages.paths"
            )
        self._stages = subproblem.stages_of(spec)
        subproblem.check(spec, self.space)
        size = path_size(self._stages.horizon, self.space.dimension)
        self._pilot = Quota(self._ledger, "pilot", 0 if spec.weight else self._stages.pilot, size)
        self._valuation = Quota(self._ledger, "value", self._stages.paths)
        self._unsolved = self._stages.horizon
        """The stages below this number are yet to be solved."""
        self._stage: Stage | None = None
        self._solved: dict[int, Estimate] = {}
        self._checkpoints: dict[int, dict[str, Any]] = {}
        """Those of the solved stages, as they were when each ended."""
        self._runs: Counter[int | None] = Counter()
        """By stage."""
        self._reason: str | None = None
        """What ended the stage that was solved last."""
        self._changes = 0
        """Counts the changes to the checkpoint, apart from those within the running stage."""
        # A stage is built and dropped, so that a bad weight or design is refused before any trial.
        self._new_stage(0, 1, subproblem.stage_budget(spec, 0, self._spent))

    def ask(self, count: int = 1) -> list[Trial]:
        """Up to ``count`` new trials; none while a stage waits for its last results."""
        if not self._pilot.complete:
            return self._ask_paths(self._pilot, count)
        while self._unsolved:
            stage = self._stage or self._open()
            trials = [
                self._issue(x=t.x, action=t.action, replicates=t.replicates, stage=stage.number)
                for t in stage.study.ask(count)
            ]
            if trials or stage.failing or not stage.study.done:
                return trials
            self._close(stage)
        return self._ask_paths(self._valuation, count)

    def record(self, trial_id: int, ending: Ending) -> None:
        self._ledger.record(trial_id, ending)
        trial = self._ledger.trials[trial_id]
        if trial.kind == "run":
            self._runs[trial.stage] += ending.count if isinstance(ending, Summary) else 0
            if self._stage:
                self._stage.record(trial, ending)

    def check_observations(self, observations: list[Observation]) -> NoReturn:
        raise importing.refusal()

    observe_all = check_observations

    def check_budget(self, previous: Budget, committed: Mapping[str, float]) -> None:
        lowered = {
            limit: amount
            for limit, amount in committed.items()
            if (getattr(self.budget, limit) or inf) < (getattr(previous, limit) or inf)
        }
        subproblem.check_budget(self.spec, lowered)

    def extend(self, budget: Budget | Mapping[str, Any]) -> None:
        """Go on under a new budget. If all stages are solved, it pays for another pass."""
        self._set_budget(Budget.parse(budget))
        self._forgiven = self._ledger.last_id
        self._changes += 1
        if stage := self._stage:
            stage.extend(self._share(stage.number, stage.study.progress()))
        elif self._valuation.complete and subproblem.has_room(self.spec, self._spent):
            self._unsolved, self._valuation.ids = self._stages.horizon, []

    def policy(self) -> StagedEstimate:
        """The stages solved so far, and their value once it is known."""
        if not self._solved:
            raise NoDataError("there is no map yet: no stage has been solved")
        return StagedEstimate(self.spec, dict(self._solved), self._value)

    snapshot = policy

    @property
    def revision(self) -> tuple[int, int]:
        return self._changes, self._stage.study.revision if self._stage else 0

    @property
    def stop_reason(self) -> str | None:
        """Once the policy has been valued, what ended stage 0; or "failures"."""
        if self._failure is not None:
            return "failures"
        return self._reason if self._valuation.complete else None

    def progress(self) -> Progress:
        reason, failure = self.stop_reason, self._failure
        message = REASONS[reason] if reason else None
        if failure is not None:
            message = f"{message} Last: {self._ledger.failures[failure].message}"
        policy = self.policy() if self._solved else None
        return self._progress(
            observed_runs=0,
            expected_loss=policy.expected_loss if policy else None,
            stop_reason=reason,
            message=message,
            history=policy.history if policy else [],
            stages=[self._status(number) for number in range(self._stages.horizon)],
            value=vars(value) if (value := self._value) else None,
        )

    def checkpoint(self) -> dict[str, Any]:
        return super().checkpoint() | {
            "unsolved": self._unsolved,
            "solved": list(self._checkpoints.items()),
            "stage": self._stage and self._stage.checkpoint(),
            "valuation": self._valuation.ids[:1],
            "reason": self._reason,
        }

    def restore(
        self, trials: Iterable[Trial], events: Iterable[Event], checkpoint: dict[str, Any] | None
    ) -> None:
        """Each solved stage is trained again."""
        self._restore_trials(trials, checkpoint)
        self.apply(events)
        self._pilot.restore(first=1)
        if not checkpoint:
            return
        self._unsolved, self._reason = checkpoint["unsolved"], checkpoint["reason"]
        for number, stored in checkpoint["solved"]:
            self._solve(number, stored)
        if checkpoint["stage"]:
            self._stage = self._restored(self._unsolved - 1, checkpoint["stage"])
        for first in checkpoint["valuation"]:
            self._valuation.restore(first)

    def _new_stage(self, number: int, since: int, budget: Budget) -> Stage:
        weight = self.spec.weight
        if results := [r.head for r in self._pilot.results if r.head is not None]:
            weight = pilot_weight(results, self._stages.horizon, number, self.space)
        spec = subproblem.stage_spec(self.spec, number, budget, weight)
        return Stage(number, since, spec, self._clock)

    def _open(self) -> Stage:
        number = self._unsolved - 1
        self._stage = self._new_stage(number, self._ledger.last_id + 1, self._share(number))
        self._stage.restore(self._ledger)
        self._changes += 1
        return self._stage

    def _restored(self, number: int, stored: dict[str, Any]) -> Stage:
        stage = self._new_stage(number, stored["since"], Budget.parse(stored["budget"]))
        stage.restore(self._ledger, stored)
        return stage

    def _close(self, stage: Stage) -> None:
        self._solve(stage.number, stage.checkpoint())
        self._reason, self._stage, self._unsolved = stage.study.stop_reason, None, stage.number
        self._changes += 1

    def _solve(self, number: int, stored: dict[str, Any]) -> None:
        """Rebuilds the stage from its checkpoint, as a restart would, so that both agree."""
        self._solved[number] = self._restored(number, stored).study.policy()
        self._checkpoints[number] = stored

    def _share(self, number: int, own: Progress | None = None) -> Budget:
        """A stage's budget. If it is running, that includes what it has spent itself: ``own``."""
        spent = self._spent
        if own:
            spent |= {"runs": spent["runs"] - own.runs, "cost": spent["cost"] - own.cost}
        return subproblem.stage_budget(self.spec, number, spent)

    def _ask_paths(self, quota: Quota, count: int) -> list[Trial]:
        sizes = quota.next_trials(count) if self._failure is None else []
        trials = [
            self._issue(x={}, action=quota.kind, replicates=size, stage=0, kind=quota.kind)
            for size in sizes
        ]
        self._changes += bool(trials and not quota.ids)
        quota.ids += [trial.id for trial in trials]
        return trials

    def _issue(self, **fields: Any) -> Trial:
        number = self._ledger.last_id + 1
        return self._enter(Trial(number, seed=trial_seed(self.spec.seed, number), **fields))

    def _status(self, number: int) -> dict[str, Any]:
        state, loss = "waiting", None
        if number >= self._unsolved:
            state, loss = "done", self._solved[number].expected_loss
        elif self._stage and number == self._stage.number:
            state, loss = "running", self._stage.study.progress().expected_loss
        return {"stage": number, "state": state, "runs": self._runs[number], "expected_loss": loss}

    @property
    def _failure(self) -> int | None:
        """The failed trial that keeps the job from going on."""
        if self._stage:
            return max(self._ledger.failures) if self._stage.failing else None
        quota = self._valuation if self._pilot.complete else self._pilot
        return quota.failed_since(self._forgiven)

    @property
    def _value(self) -> Value | None:
        return Value.of(self._valuation.results) if self._valuation.complete else None

    @property
    def _spent(self) -> dict[str, float]:
        return {"runs": self.runs, "cost": self._ledger.account.cost, "seconds": self.elapsed}
