"""One job with the defaults on one random simulator."""

import time
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np

import rankmap
from benchmarks.zoo.by_hand import loss_by_hand
from benchmarks.zoo.simulator import Simulator
from rankmap.ranking.surrogate import settings
from rankmap.views.findings import disputed

BATCH, CHECK = 8, 200
VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "one-scale": {"SCALE_SD": 1e-6, "PARTING_SD": 1e-6},
    "never-flat": {"FLAT_ODDS": np.inf},
    "no-position-warp": {"POSITION_WARP": 0.0},
    "no-blur": {"BLUR_SLOPE": 0.0},
    "no-allowance": {"ALLOWANCE": 0.0},
    "no-tempering": {"TEMPER": 0.0},
    "no-succession": {"SUCCESSION": 0.0},
    "no-twins": {"TWINS": False},
    "no-mixing": {"MIXING_SD": 0.0},
    "no-splits": {"SPLITS": False},
    "no-restarts": {"RESTART_BELOW": 0},
}
"""The settings that switch each mechanism of the model off."""


def measure(variant: str, number: int) -> dict[str, float]:
    """Losses are shares of what the best single action loses."""
    simulator = Simulator(number)
    with ExitStack() as stack:
        for name, value in VARIANTS[variant].items():
            stack.enter_context(patch.object(settings, name, value))
        budget = {"runs": simulator.runs, "check": CHECK}
        started, study = time.process_time(), rankmap.Study(simulator.spec | {"budget": budget})
        while study.runs < simulator.runs and not study.done:
            _run_a_batch(simulator, study)
        policy = study.policy()
        said = {"expected": policy.expected_loss, "bound": policy.loss_bound}
        seconds = time.process_time() - started
        while not study.done:
            _run_a_batch(simulator, study)
        policy = study.policy()
    states = [dict(zip(policy.space.names, x, strict=True)) for x in simulator.states.tolist()]
    loss = simulator.loss(policy.best(policy.space.parse(states)))
    losses = said | {"loss": loss, "by_hand": loss_by_hand(simulator)}
    single = min(simulator.loss([a] * len(states)) for a in range(simulator.actions))
    shares = {name: loss / single for name, loss in losses.items()}
    others = {"warnings": len(policy.warnings), "seconds": seconds}
    return shares | others | _gains(simulator, policy, loss)


def _run_a_batch(simulator: Simulator, study: rankmap.Study) -> None:
    for trial in study.ask(BATCH):
        state, rng = list(trial.x.values()), np.random.default_rng(trial.seed)
        study.tell(trial.id, simulator.run(state, int(trial.action), trial.replicates, rng))


def _gains(simulator: Simulator, policy: rankmap.Policy, loss: float) -> dict[str, float]:
    """Which intervals hold the truth, and what the check said of the model's gain."""
    single, means, checked = int(policy.best_single_action), simulator.means.mean(1), policy.checked
    gain = simulator.loss([single] * len(simulator.states)) - loss
    low, high = policy.gain_interval
    held = [
        row.low <= means[int(name)] - means[single] <= row.high
        for name, row in policy.compare().items()
        if int(name) != single
    ]
    return {
        "gain": gain,
        "model_gain": policy.gain,
        "gain_held": low <= gain <= high,
        "check_held": checked.low <= gain <= checked.high,
        "differences_held": float(np.mean(held)),
        "disputed": disputed(policy),
    }
