"""Small in-memory studies."""

import numpy as np

from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.study import RankingStudy

LINE = [{"name": "x", "low": 0, "high": 1}]
SQUARE = [*LINE, {"name": "y", "low": 0, "high": 1}]


def make(runs=60, **fields):
    spec = {"inputs": LINE, "actions": ["rise", "fall"], "budget": {"runs": runs}}
    return RankingStudy(Spec.parse(spec | fields))


def crossing(x, action, rng, n, noise=0.1):
    """``rise`` is lowest left of x = 0.5, and ``fall`` to the right. They share no noise."""
    errors = noise * rng.standard_normal((n, 2))
    return x["x"] + errors[:, 0] if action == "rise" else 1 - x["x"] + errors[:, 1]


def answer(study, trial, simulate=crossing):
    rng = np.random.default_rng(trial.seed)
    study.tell(trial.id, simulate(trial.x, trial.action, rng, trial.replicates))


def finish(study, simulate=crossing, batch=8):
    """Run a study to its end, and give its trials. A ``RuntimeError`` fails a trial."""
    trials = []
    while not study.done:
        for trial in study.ask(batch):
            trials.append(trial)
            try:
                answer(study, trial, simulate)
            except RuntimeError as error:
                study.fail(trial.id, str(error))
    return trials


def ends(policy):
    return list(policy.classify([{"x": 0.15, "y": 0.5}, {"x": 0.85, "y": 0.5}]).action)
