"""The ask/tell loop: the paper's Algorithm 1, with batches, failures and restarts."""

import time
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from rankmap.ranking import checking
from rankmap.ranking.acquisition.planner import Planner
from rankmap.ranking.acquisition.request import Proposal, Request
from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.truth import Truth
from rankmap.ranking.ask_tell import AskTell, Event
from rankmap.ranking.beliefs import Beliefs
from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.schema import State
from rankmap.ranking.problem.spec import Budget, Spec
from rankmap.ranking.surrogate.method import Method
from rankmap.ranking.surrogate.threads import one_blas_thread
from rankmap.ranking.trials import lifecycle, stopping
from rankmap.ranking.trials.account import Account
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.progress import CHECKING, FROM_IMPORTS, REASONS, Progress
from rankmap.ranking.trials.trial import (
    Ending,
    Failure,
    Observation,
    Result,
    Summary,
    Trial,
    Withdrawal,
    seed_at,
    trial_seed,
)

_HISTORY_STEP = 1.03
"""The expected loss is recorded each time the runs have grown by this factor."""
_SPARE_SEEDS = 2**27
"""No job has this many trials, so the seeds of numbers this far apart are free to use."""


class RankingStudy(AskTell[Estimate]):
    """The loop of one ranking problem: that of a ``rankmap.Study``, a job or a stage."""

    def __init__(
        self,
        spec: Spec,
        *,
        truth: Truth | None = None,
        clock: Callable[[], float] = time.monotonic,
        for_old_workers: bool = False,
    ) -> None:
        """``for_old_workers`` keeps to policies that every release with this model can read."""
        super().__init__(spec, clock)
        self._method = Method.of(spec, for_old_workers)
        if self._method.acquisition == "known-gap-ucb" and truth is None:
            raise InputError(
                "design.acquisition: known-gap-ucb needs a bundled simulator's exact answer"
            )
        self._truth, self.form = truth, RunForm.of(spec)
        self._beliefs, self._planner = Beliefs(spec, self.space, self._method), Planner()
        self._proposals: dict[int, Proposal] = {}
        """The pending trials, as an acquisition sees them."""
        self._history: stopping.History = []
        self._observed_runs = 0
        self._observed_seeds: set[int | None] = set()
        self._settled: str | None = None
        self._final: Estimate | None = None
        """The policy, while the evidence stays as it is."""
        self._check: checking.Check | None = None
        self._held_back: list[Trial] = []
        """Checks with results that the model has not been given."""
        self._revision = 0

    def ask(self, count: int = 1) -> list[Trial]:
        """Up to ``count`` new trials: fewer or none once the budget is handed out."""
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"count: expected a whole number of at least 1, received {count!r}")
        trials: list[Trial] = []
        with one_blas_thread():
            while len(trials) < count and self._can_continue():
                request = self._request()
                if self._planner.informed(request):
                    self._learn()
                if not self._settled:
                    proposals = self._planner.propose(request, count - len(trials))
                    if not proposals:
                        break
                    trials += filter(None, map(self._issue, proposals))
            while len(trials) < count and (trial := self._issue_check()):
                trials.append(trial)
        return trials

    def tell(self, trial_id: int, values: Any = None, **summary: Any) -> None:
        self.accept(trial_id, self.read(trial_id, values, **summary)[0])

    def read(self, trial_id: int, values: Any, **summary: Any) -> tuple[Result, np.ndarray | None]:
        return self.form.result(self._ledger.trial(trial_id).x, values, **summary)

    def accept(self, trial_id: int, result: Result) -> None:
        """As ``tell``, for a result that has been ``read``."""
        match self._ledger.judge(trial_id, result):
            case "charge":
                self.record(trial_id, result)
            case "observe":
                trial = self._ledger.trials[trial_id]
                self.observe_all([Observation(trial.x, trial.action, result, trial.seed)])
                self._ledger.late[trial_id] = result

    def foresee(self, trial_id: int, ending: Result | Failure) -> str:
        """What telling it would do, in a receipt's words. It raises what telling would."""
        if isinstance(ending, Failure):
            return "ignored" if self._ledger.result(trial_id) else "failed"
        return "duplicate" if self._ledger.judge(trial_id, ending) == "duplicate" else "stored"

    def fail(self, trial_id: int, message: str = "") -> None:
        if self._ledger.trial(trial_id).id in self._ledger.pending:
            self.record(trial_id, Failure(str(message)))

    def observe(self, x: State, action: str, values: Any = None, **summary: Any) -> None:
        result, _ = self.form.of_one_action.result(x, values, **summary)
        self.observe_all([Observation(x, action, result)])

    def policy(self) -> Estimate:
        if self._final is None:
            self._final = self._beliefs.estimate(self.spec, self._history, retrain=True)
        check = self._standing_check
        checked = check.result(self._final, self._ledger) if check else None
        if checked != self._final.checked:
            self._final = copy(self._final)
            self._final.checked = checked
        return self._final

    def extend(self, budget: Budget | Mapping[str, Any]) -> None:
        self._set_budget(Budget.parse(budget))
        account = Account(self.spec, self._ledger.account.told, self.pending)
        for trial in lifecycle.withdraw_excess(account, self.pending):
            self.record(trial.id, Withdrawal())
        if self._failing():
            self._forgiven = self._ledger.last_id
            self._locate_failures()
        self._settled = self._final = None
        self._revision += 1

    @property
    def stop_reason(self) -> str | None:
        if self._check_is_open:
            return "failures" if not self._ledger.pending and self._failing() else None
        return self._why_learned

    @property
    def _why_learned(self) -> str | None:
        """Why the map gets no more trials."""
        if reason := self._ledger.account.exhausted or self._settled:
            return reason
        if self._beliefs.all_known():
            return "known"
        if self.budget.seconds is not None and self.elapsed >= self.budget.seconds:
            return "seconds"
        # Trials that are still out may yet succeed.
        return "failures" if not self._proposals and self._failing() else None

    @property
    def revision(self) -> int:
        return self._revision + self._planner.revision

    def record(self, trial_id: int, ending: Ending) -> None:
        had_failed = trial_id in self._ledger.failures
        self._ledger.record(trial_id, ending)
        trial = self._ledger.trials[trial_id]
        if trial.kind == "check":
            if isinstance(ending, Result):
                self._held_back.append(trial)
            return
        self._final = None
        proposal = self._proposals.pop(trial_id, None) or self._proposal(trial)
        if isinstance(ending, Result):
            self._learn_from_old_checks()
            self._believe(proposal.x, trial.action, ending, trial.seed)
        if had_failed:
            self._locate_failures()
        elif isinstance(ending, Failure) and trial_id > self._forgiven:
            failed = self._beliefs.failed
            for action in self._actions_of(trial):
                failed[action] = np.vstack([failed[action], proposal.x])

    def check_observations(self, observations: list[Observation]) -> np.ndarray:
        """The observations' states, or an ``InputError``. It reads nothing that changes."""
        names = [self.spec.actions[action].name for action in self._beliefs.simulated]
        for action in filter(None, dict.fromkeys(seen.action for seen in observations)):
            if action in self.spec.action_names and action not in names:
                raise InputError(f"action: {action!r} is a known constant, so it takes no runs")
            if action not in names:
                raise InputError(f"action: unknown name {action!r}; {suggestion(action, names)}")
        return self.space.parse_runs([observation.x for observation in observations], exact=True)

    def observe_all(self, observations: list[Observation]) -> None:
        for seen, state in zip(observations, self.check_observations(observations), strict=True):
            self._believe(state, seen.action, seen.result, seen.seed)
            self._observed_seeds.add(seen.seed)
            self._observed_runs += seen.result.count
            self._final = None

    def snapshot(self) -> Estimate:
        return self._beliefs.estimate(self.spec, self._history, retrain=False)

    def progress(self) -> Progress:
        ledger, reason = self._ledger, self.stop_reason
        message = REASONS[reason] if reason else None
        if reason == "runs" and not self.budget.runs:
            message = FROM_IMPORTS
        if reason is None and self._check_is_open and not self._proposals:
            message = CHECKING
        if reason == "failures":
            trial = ledger.trials[max(ledger.failures)]
            said = ledger.failures[trial.id].message
            named = f"(seed {trial.seed})" in said or repr(trial.action) in said
            where = "" if named else f", {trial.action or 'all actions'!r} at {trial.x}"
            message = f"{message} Last{where}: {said}"
        history = list(self._final.history if self._final else self._history)
        return self._progress(
            observed_runs=self._observed_runs,
            expected_loss=history[-1][1] if history else None,
            stop_reason=reason,
            message=message,
            history=history,
        )

    def checkpoint(self) -> dict[str, Any]:
        return super().checkpoint() | {
            "training": self._beliefs.checkpoint(),
            "planner": self._planner.checkpoint(),
            "history": [list(entry) for entry in self._history],
            "settled": self._settled,
            "check": self._check and asdict(self._check),
        }

    def restore(
        self, trials: Iterable[Trial], events: Iterable[Event], checkpoint: dict[str, Any] | None
    ) -> None:
        self._restore_trials(trials, checkpoint)
        self._proposals = {
            trial.id: self._proposal(trial) for trial in self.pending if trial.kind == "run"
        }
        if checkpoint:
            self._beliefs.restore(checkpoint.get("training"))  # Formats 1 and 2 train afresh.
            self._planner.restore(checkpoint["planner"])
            self._history = [(runs, loss) for runs, loss in checkpoint["history"]]
            self._settled = checkpoint["settled"]
            self._check = checking.Check(**check) if (check := checkpoint.get("check")) else None
        self.apply(events)

    def _can_continue(self) -> bool:
        account = self._ledger.account
        room = account.affordable(account.cheapest)
        return room >= 1 and self._why_learned is None and not self._failing()

    @property
    def _standing_check(self) -> checking.Check | None:
        """That of the map as it is now."""
        stands = self._check and self._check.evidence == self._beliefs.evidence
        return self._check if stands else None

    @property
    def _check_runs_left(self) -> int:
        return (self.budget.check or 0) - checking.spent(self._ledger, self._forgiven)

    @property
    def _check_is_open(self) -> bool:
        """Whether the map has had all of its trials, and its check has not ended."""
        if not self.budget.check or self._why_learned in (None, "failures"):
            return False
        out = any(trial.kind == "check" for trial in self.pending)
        return out or self._check_wants_more

    @property
    def _check_wants_more(self) -> bool:
        if check := self._standing_check:
            return bool(check.owed(self._ledger) or (check.share and self._check_runs_left >= 2))
        return self._beliefs.has_map and self._check_runs_left >= 2

    def _issue_check(self) -> Trial | None:
        if self._proposals or not self._check_is_open or self._failing():
            return None
        number, policy = self._ledger.last_id + 1, self._final or self.policy()
        if self._check_wants_more and not self._standing_check:
            self._check = checking.Check.of(policy, self._beliefs.evidence, number)
            self._revision += 1
        if not (self._check and self._check_wants_more):
            return None
        proposal = self._check.proposal(policy, self._ledger, self._check_runs_left)
        return self._enter(replace(self._trial(proposal), kind="check"))

    def _believe(self, x: np.ndarray, action: str | None, result: Result, seed: int | None) -> None:
        inputs = {} if isinstance(result, Summary) else self.space.numbers(x[None])
        for name, summary in self.form.scored(inputs, action, result).items():
            self._beliefs.add(x, self.spec.action_names.index(name), summary, seed)

    def _learn_from_old_checks(self) -> None:
        """A new result ends their map, and they are then runs like any other."""
        for trial in self._held_back:
            x = self._proposal(trial).x
            self._believe(x, trial.action, self._ledger.results[trial.id], trial.seed)
        self._held_back = []

    def _failing(self) -> bool:
        since = max(self._ledger.last_success, self._forgiven)
        in_a_row = sum(trial_id > since for trial_id in self._ledger.failures)
        if in_a_row >= stopping.FAILURES_IN_A_ROW:
            return True
        return any(
            len(failed) >= stopping.FAILURES_WITHOUT_DATA and not self._beliefs.results(action)
            for action, failed in enumerate(self._beliefs.failed)
        )

    def _locate_failures(self) -> None:
        failed = [self._ledger.trials[i] for i in self._ledger.failures if i > self._forgiven]
        runs = [(trial.x, self._actions_of(trial)) for trial in failed if trial.kind == "run"]
        self._beliefs.failed = [
            self.space.parse_runs([x for x, actions in runs if action in actions])
            for action in range(len(self.spec.actions))
        ]

    def _actions_of(self, trial: Trial) -> list[int]:
        if trial.action is None:
            return self._beliefs.simulated
        return [self.spec.action_names.index(trial.action)]

    def _request(self) -> Request:
        account, budget = self._ledger.account, self.budget
        issued, horizon = self._ledger.last_id, account.horizon
        if horizon is None or budget.expected_loss or budget.loss_bound or budget.min_gain:
            # The end is unknown, so plan as if it lay at a few times the runs made so far.
            guess = max(100 * len(self._beliefs.simulated) * self.space.dimension, 3 * self.runs)
            if self.spec.replicates != "auto":
                guess = max(guess, 100 * len(self._beliefs.simulated) * self.spec.replicates)
            horizon = min(guess, horizon or guess)
        return Request(
            self.spec,
            self.space,
            self._method,
            self._beliefs,
            list(self._proposals.values()),
            issued,
            max(horizon, 1),
            self._truth,
            np.random.default_rng([self.spec.seed, issued + 1]),
            account.affordable(account.cheapest),
        )

    def _learn(self) -> None:
        """Train if it is time, record the expected loss, and see whether it is low enough."""
        if self._beliefs.train_if_due():
            self._revision += 1
        runs = self.runs + self._observed_runs
        if self._history and runs < _HISTORY_STEP * self._history[-1][0]:
            return
        self._history.append((runs, self._beliefs.expected_loss()))
        self._revision += 1
        self._settled = stopping.verdict(self.budget, self._history, self.policy)

    def _issue(self, proposal: Proposal) -> Trial | None:
        """Number a proposal, cut down to what the budget still allows."""
        names, account = self.spec.action_names, self._ledger.account
        wanted = None if self.spec.all_actions else names[proposal.action]
        if wanted and account.affordable(wanted) < 1 and wanted != account.cheapest:
            wanted = account.cheapest
            proposal = replace(proposal, action=names.index(wanted), seed=None)
        if (replicates := min(proposal.replicates, account.affordable(wanted))) < 1:
            return None
        trial = self._trial(replace(proposal, replicates=replicates))
        self._proposals[trial.id] = self._proposal(trial)
        return self._enter(trial)

    def _trial(self, proposal: Proposal) -> Trial:
        number, action = self._ledger.last_id + 1, self.spec.actions[proposal.action]
        (x,) = self.space.run_states(proposal.x[None])
        seed = proposal.seed or self._fresh_seed(number, proposal.x)
        if self.spec.all_actions:
            return Trial(number, x, None, proposal.replicates, seed)
        levers = action.levers and dict(action.levers)
        return Trial(number, x, action.name, proposal.replicates, seed, levers=levers)

    def _fresh_seed(self, number: int, x: np.ndarray) -> int:
        """Imported runs may come from a job with this one's seed, and must not be repeated."""
        while True:
            seed = trial_seed(self.spec.seed, number)
            if not self._method.as_printed:
                seed = seed_at(seed, self.space.to_unit(x[None]))
            if seed not in self._observed_seeds:
                return seed
            number += _SPARE_SEEDS

    def _proposal(self, trial: Trial) -> Proposal:
        (x,), (action, *_) = self.space.parse_runs(trial.x), self._actions_of(trial)
        return Proposal(x, action, trial.replicates, trial.seed)
