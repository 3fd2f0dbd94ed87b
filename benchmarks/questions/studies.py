"""One study in memory, and its losses against exact means."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import rankmap
from rankmap.ranking.problem.weight import reference
from rankmap.ranking.trials.trial import Trial

BATCH = 8
Figures = dict[str, float]


def learned(
    spec: dict[str, Any], simulate: Callable[[Trial, np.random.Generator], Any]
) -> tuple[rankmap.Policy, float]:
    """The policy, and the processor seconds that it took, with every outcome's model."""
    started, study = time.process_time(), rankmap.Study(spec)
    while not study.done:
        for trial in study.ask(BATCH):
            study.tell(trial.id, simulate(trial, np.random.default_rng(trial.seed)))
    policy = study.policy()
    policy.outcome_means(policy.space.middle[None])
    return policy, time.process_time() - started


def states_of(policy: rankmap.Policy) -> np.ndarray:
    return reference(policy.spec, policy.space, 8192, np.random.default_rng(1))[0]


def losses(policy: rankmap.Policy, x: np.ndarray, means: np.ndarray) -> Figures:
    """``means`` is [n, L] at the equally weighted states ``x``."""
    costs = policy.spec.sign * means
    regret = costs[np.arange(len(x)), policy.best(x)] - costs.min(axis=1)
    true = {"loss": float(regret.mean()), "wrong": float((regret > 0).mean())}
    return true | {"expected": policy.expected_loss, "said_wrong": policy.error_probability}
