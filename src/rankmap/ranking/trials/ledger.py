"""A study's trials and their endings, in memory."""

from collections import Counter

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials import lifecycle
from rankmap.ranking.trials.account import Account, charge
from rankmap.ranking.trials.trial import Ending, Failure, Result, Trial


class Ledger:
    def __init__(self, spec: Spec) -> None:
        self.account, self.actions = Account(spec), spec.actions
        self.trials: dict[int, Trial] = {}
        self.pending: dict[int, Trial] = {}
        self.results: dict[int, Result] = {}
        self.failures: dict[int, Failure] = {}
        self.late: dict[int, Result] = {}
        """The results that were kept as observations."""
        self.checks: list[Trial] = []
        self.check_runs: Counter[lifecycle.TrialState] = Counter()
        """Those of the checks since ``last_run``, by the state of their trial."""
        self.last_id = 0
        self.last_run = 0
        """The last trial that is no check."""
        self.last_success = 0

    def trial(self, trial_id: int) -> Trial:
        if trial_id not in self.trials:
            raise InputError(f"there is no trial {trial_id!r}; use the id of a trial from ask")
        return self.trials[trial_id]

    def issue(self, trial: Trial) -> None:
        self.trials[trial.id] = self.pending[trial.id] = trial
        self.account.reserve(trial)
        self.last_id = max(self.last_id, trial.id)
        if trial.kind == "check":
            self.checks.append(trial)
            self.check_runs["leased"] += trial.replicates
        else:
            self.last_run = self.last_id
            self.check_runs.clear()

    def state(self, trial_id: int) -> lifecycle.TrialState:
        if trial_id in self.pending:
            return "leased"
        if trial_id in self.results:
            return "done"
        return "failed" if trial_id in self.failures else "withdrawn"

    def result(self, trial_id: int) -> Result | None:
        return self.results.get(trial_id) or self.late.get(trial_id)

    def judge(self, trial_id: int, result: Result) -> lifecycle.Verdict:
        trial, earlier = self.trial(trial_id), self.result(trial_id)
        return lifecycle.judge(trial, self.state(trial_id), result, earlier, lambda: self.account)

    def record(self, trial_id: int, ending: Ending) -> None:
        """Enter an ending that the rules have allowed."""
        trial, before = self.trial(trial_id), self.state(trial_id)
        if self.pending.pop(trial_id, None):
            self.account.release(trial)
        self.failures.pop(trial_id, None)
        if isinstance(ending, Failure):
            self.failures[trial_id] = ending
        elif isinstance(ending, Result):
            self.results[trial_id] = ending
            self.account.told.update(charge(trial, ending.count))
            self.last_success = max(self.last_success, trial_id)
        if trial_id > self.last_run:
            self.check_runs[before] -= trial.replicates
            self.check_runs[self.state(trial_id)] += trial.replicates
