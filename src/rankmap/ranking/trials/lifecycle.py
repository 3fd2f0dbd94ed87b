"""A trial's life: the rules that decide its ending and its charge, in memory and in the store.

    proposed ─ queued ⇄ leased ─┬─ done        charged for the runs that were told
                                ├─ failed      free
                                └─ withdrawn   free: the budget was cut, or its failure retracted

A trial reserves its share of the budget until it has an ending. A study in memory has no queue:
its trials are leased as they are proposed.
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from rankmap.ranking.errors import ConflictError, InputError
from rankmap.ranking.trials.account import Account
from rankmap.ranking.trials.outputs import Outputs
from rankmap.ranking.trials.trial import Result, Summary, Trial

TrialState = Literal["queued", "leased", "done", "failed", "withdrawn"]
OPEN: tuple[TrialState, ...] = ("queued", "leased")

Verdict = Literal["charge", "observe", "duplicate"]


def judge(
    trial: Trial,
    state: TrialState,
    result: Result,
    earlier: Result | None,
    account: Callable[[], Account],
) -> Verdict:
    """What becomes of a result, given the one that the trial already has, if any.

    "charge" makes the trial done. A failed or withdrawn trial has given its share of the budget
    back, so its late result is charged only if the budget still has room. Otherwise the verdict is
    "observe": the trial stays as it is, and its runs are kept as an observation, free of charge.
    """
    if earlier is not None:
        if not _same(earlier, result):
            raise ConflictError(f"trial {trial.id} already has a different result, which stands")
        return "duplicate"
    if result.count > trial.replicates:
        raise InputError(
            f"trial {trial.id} asked for {trial.replicates} runs, received {result.count}; "
            "give the extra ones as observations"
        )
    if trial.kind == "pilot" and isinstance(result, Summary) and result.head is None:
        raise InputError("a pilot trial needs its values, not their mean and variance")
    if state in OPEN or trial.kind == "check":
        return "charge"
    if trial.stage is not None:
        raise ConflictError(f"trial {trial.id} has failed for good, and its stage has moved on")
    return "charge" if account().affordable(trial.action) >= result.count else "observe"


def withdraw_excess(account: Account, open_trials: Sequence[Trial]) -> list[Trial]:
    """Release the last of ``open_trials`` until the budget pays for the rest, and return those.

    A stage's trials are never withdrawn, because every earlier stage waits for its map. A
    multi-stage job refuses a budget that would need it. A check's trials cost no runs of the
    budget, and are withdrawn only by one that has no check.
    """
    withdrawn, overdrawn = [], account.affordable(account.cheapest) < 0
    for trial in reversed(open_trials):
        if trial.kind == "check":
            unpaid = not account.budget.check
        else:
            unpaid = overdrawn and trial.stage is None
        if unpaid:
            account.release(trial)
            withdrawn.append(trial)
            overdrawn = account.affordable(account.cheapest) < 0
    return withdrawn


def _same(first: Result, second: Result) -> bool:
    """Equal up to rounding, so that a result may be repeated as its summary."""
    if isinstance(first, Outputs) or isinstance(second, Outputs):
        return isinstance(first, Outputs) and isinstance(second, Outputs) and first.agree(second)
    if first.head is not None and second.head is not None:
        shared = min(len(first.head), len(second.head))
        if not np.allclose(first.head[:shared], second.head[:shared], rtol=1e-12, atol=0):
            return False
    return (
        first.count == second.count
        and math.isclose(first.mean, second.mean, rel_tol=1e-12)
        and math.isclose(first.variance, second.variance, rel_tol=1e-12)
    )
