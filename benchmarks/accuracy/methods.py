"""One seeded run of one method on one problem."""

import time
from collections import deque
from typing import Any

import numpy as np

import rankmap
from benchmarks.peers.by_hand import run_by_hand
from benchmarks.suite import CASES, Case
from rankmap.ranking.answer.truth import true_loss
from rankmap.ranking.surrogate.kriging.surrogate import JointSurrogate
from rankmap.ranking.trials.trial import Trial

BATCH = 8
DESIGNS: dict[str, dict[str, Any]] = {
    "default": {},
    "own-seeds": {"shared_seeds": False},
    "space-filling": {"acquisition": "lhs"},
    "space-filling-plain": {"acquisition": "lhs", "model": "plain"},
    "paper": {"preset": "paper"},
    "pointwise": {"acquisition": "gap-sur"},
    "adaptive": {"model": "adaptive"},
    "treed": {"model": "treed"},
    "loess": {"model": "loess"},
    "loess-uniform": {"model": "loess", "acquisition": "uniform"},
}


def measure(method: str, name: str, seed: int, shares: list[float]) -> dict[str, Any]:
    """The losses after each share of the budget. Trials are asked for ``BATCH`` at a time."""
    if method == "by-hand":
        return {"curve": [run_by_hand(CASES[name], seed)]}
    case, design = CASES[name], DESIGNS[method]
    budget, started, curve = case.spec["budget"]["runs"], time.process_time(), []
    study = _study(case, seed, design=design)
    for share in shares:
        runs, batch = round(share * budget), BATCH
        if design.get("acquisition") == "lhs":  # Each budget gets a whole hypercube of its own.
            study, batch = _study(case, seed, design=design, budget={"runs": runs}), runs
        while study.runs < runs and not study.done:
            for trial in study.ask(batch):
                _run(case, study, trial)
        curve.append(_losses(case, study))
    return {"curve": curve, "seconds": time.process_time() - started}


def measure_variant(name: str, seed: int, pending: int, replicates: Any) -> dict[str, Any]:
    """The defaults with other replicates, or with ``pending`` trials always out.

    With ``pending`` 0, trials are asked for in batches as in ``measure``.
    """
    case, out = CASES[name], deque[Trial]()
    study = _study(case, seed, replicates=replicates)
    while not study.done:
        if pending or not out:
            out.extend(study.ask((pending or BATCH) - len(out)))
        _run(case, study, out.popleft())
    return {"curve": [_losses(case, study)]}


def _study(case: Case, seed: int, **fields: Any) -> rankmap.Study:
    return rankmap.Study({**case.spec, "seed": seed, **fields})


def _run(case: Case, study: rankmap.Study, trial: Trial) -> None:
    rng = np.random.default_rng(trial.seed)
    try:
        study.tell(trial.id, case.simulate(trial.x, trial.action, rng, trial.replicates))
    except RuntimeError as error:
        study.fail(trial.id, str(error))


def _splits(policy: rankmap.Policy) -> int:
    if not isinstance(policy.surrogate, JointSurrogate):
        return 0
    return len(policy.surrogate.fit.splits)


def _losses(case: Case, study: rankmap.Study) -> dict[str, float]:
    policy = study.policy()
    return {
        "runs": study.runs,
        "true_loss": true_loss(policy, case.truth, 16_384),
        "expected_loss": policy.expected_loss,
        "loss_bound": policy.loss_bound,
        "warnings": len(policy.warnings),
        "splits": _splits(policy),
    }
