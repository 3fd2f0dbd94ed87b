"""What a ledger keeps count of, against a count made afresh."""

import numpy as np
import pytest

from rankmap.ranking import checking
from rankmap.ranking.trials.ledger import Ledger
from rankmap.ranking.trials.trial import Failure, Summary, Trial, Withdrawal
from tests.support.studies import make


def recounted(ledger, forgiven):
    runs = 0
    for trial in ledger.trials.values():
        state = ledger.state(trial.id)
        if trial.kind == "run":
            runs = 0
        elif state != "withdrawn" and (state != "failed" or trial.id > forgiven):
            runs += trial.replicates
    return runs


@pytest.mark.parametrize("seed", range(10))
def test_the_runs_spent_on_a_check_follow_any_endings_in_any_order(seed):
    rng, ledger = np.random.default_rng(seed), Ledger(make().spec)
    endings = [Summary(1, 0.0, 0.0), Failure("no licence"), Withdrawal()]
    for number in range(1, 60):
        kind = "check" if rng.random() < 0.9 else "run"
        ledger.issue(Trial(number, {"x": 0.5}, "rise", int(rng.integers(1, 9)), number, kind=kind))
        recent = int(rng.integers(max(number - 8, 1), number + 1))
        if recent not in ledger.results:
            ledger.record(recent, endings[rng.integers(3)])
        forgiven = rng.integers(number + 1)
        assert checking.spent(ledger, forgiven) == recounted(ledger, forgiven)
