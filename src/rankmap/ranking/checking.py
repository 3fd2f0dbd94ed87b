"""The check of a final map: its action against the best single one, at fresh states from F."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from rankmap.ranking.acquisition.request import Proposal
from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation.memo import remembered
from rankmap.ranking.answer.explanation.regrets import regrets
from rankmap.ranking.answer.explanation.worth import worth
from rankmap.ranking.answer.measured import Checked, measured
from rankmap.ranking.problem.spec import FEWEST_CHECK_RUNS, MAX_REPLICATES
from rankmap.ranking.problem.weight import reference
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.ledger import Ledger
from rankmap.ranking.trials.trial import Trial

_STATES = 16_384
_MOST_TRIALS = 400
"""A larger check has more replicates, and not more trials."""
_FEWEST_PAIRS = 2


@dataclass(frozen=True)
class Check:
    """That of one map. All else about it follows from the ledger, so a restart repeats it."""

    evidence: list[int]
    """What the map was made from, as ``Beliefs.evidence``. With other evidence it is another."""
    first: int
    """The number of its first trial."""
    single: int
    share: float
    """Of F, in which the map takes another action than ``single``, and both run."""

    @classmethod
    def of(cls, policy: Estimate, evidence: list[int], first: int) -> "Check":
        single = worth(policy).action
        return cls(evidence, first, single, float(_departures(policy, single)[2].sum()))

    def owed(self, ledger: Ledger) -> Trial | None:
        """The last trial, if the single action has yet to be run beside it."""
        single = ledger.actions[self.single]
        if not ledger.checks or single.constant is not None:
            return None
        last = ledger.checks[-1]
        return last if last.id >= self.first and last.action not in (single.name, None) else None

    def proposal(self, policy: Estimate, ledger: Ledger, left: int) -> Proposal:
        """The next trial, with ``left`` runs to spend. A pair begins with the map's action."""
        spec = policy.spec
        if last := self.owed(ledger):
            (x,) = policy.space.parse_runs(last.x)
            return Proposal(x, self.single, last.replicates, last.seed)
        x, chosen = self._drawn(policy, ledger.last_id + 1)
        action = chosen if spec.actions[chosen].constant is None else self.single
        runs = ledger.account.budget.check or 0
        replicates = -(-runs // _MOST_TRIALS) if spec.replicates == "auto" else spec.replicates
        replicates = min(replicates, runs // FEWEST_CHECK_RUNS, left // 2, MAX_REPLICATES)
        return Proposal(x, action, replicates)

    def result(self, policy: Estimate, ledger: Ledger) -> Checked | None:
        """From the pairs that are whole so far. None while they are too few."""
        if not self.share:
            return Checked(0.0, 0.0, 0.0, 0)
        constants = {a: own.constant for a, own in enumerate(ledger.actions)}
        told = [t for t in ledger.checks if t.id >= self.first and t.id in ledger.results]
        means: dict[int, dict[int, float | None]] = defaultdict(constants.copy)
        space, form, states = policy.space, RunForm.of(policy.spec), dict[int, np.ndarray]()
        for trial in told:  # Of a whole pair, the first is the one that drew the state.
            x = states.setdefault(trial.seed, self._state(policy, trial))
            scored = form.scored(space.numbers(x[None]), trial.action, ledger.results[trial.id])
            means[trial.seed] |= {policy.actions.index(a): own.mean for a, own in scored.items()}
        chosen = policy.best(np.array(list(states.values()))).tolist() if told else []
        pairs = [
            (means[seed][self.single], means[seed].get(action))
            for seed, action in zip(states, chosen, strict=True)
        ]
        if len(whole := [pair for pair in pairs if None not in pair]) < _FEWEST_PAIRS:
            return None
        single, own = policy.spec.sign * np.transpose(np.array(whole))
        runs = sum(ledger.results[trial.id].count for trial in told)
        return measured(single, own, self.share, runs)

    def _drawn(self, policy: Estimate, number: int) -> tuple[np.ndarray, int]:
        """The state of the pair that begins with this trial, and the map's action there."""
        x, chosen, weights = _departures(policy, self.single)
        rng = np.random.default_rng([policy.spec.seed, number])
        state = rng.choice(len(x), p=weights / weights.sum())
        return x[state], int(chosen[state])

    def _state(self, policy: Estimate, trial: Trial) -> np.ndarray:
        """A trial lacks the inputs that aren't simulated, so those are drawn again."""
        if policy.space.unsimulated.any():
            return self._drawn(policy, trial.id)[0]
        return np.asarray(policy.space.parse(trial.x)[0])


def spent(ledger: Ledger, forgiven: int) -> int:
    """The runs of the checks since the last trial that taught the map, be they out or failed.

    So each extension of the runs buys a new check, and an import, which nobody paid for, does not.
    Failures up to the trial ``forgiven`` are run anew.
    """
    failed = [ledger.trials[i] for i in ledger.failures if i > max(ledger.last_run, forgiven)]
    runs = ledger.check_runs
    return runs["leased"] + runs["done"] + sum(trial.replicates for trial in failed)


@remembered
def _departures(policy: Estimate, single: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """States that the model has not seen, the map's actions there, and their weights under F.

    A weight is 0 where the map takes the ``single`` action, or either of the two is ruled out.
    """
    rng = np.random.default_rng([policy.spec.seed, 0, 5])
    x, weights = reference(policy.spec, policy.space, _STATES, rng)
    x = policy.space.nearest(x)
    table = regrets(policy, x)
    differs = (table.chosen != single) & table.comparable[:, single] & policy.space.feasible(x)
    return x, table.chosen, weights * differs
