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

BATCH = 8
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
        started, policy = time.process_time(), _learned(simulator)
        said = {"expected": policy.expected_loss, "bound": policy.loss_bound}
        seconds = time.process_time() - started
    states = [dict(zip(policy.space.names, x, strict=True)) for x in simulator.states.tolist()]
    losses = said | {
        "loss": simulator.loss(policy.best(policy.space.parse(states))),
        "by_hand": loss_by_hand(simulator),
    }
    single = min(simulator.loss([a] * len(states)) for a in range(simulator.actions))
    shares = {name: loss / single for name, loss in losses.items()}
    return shares | {"warnings": len(policy.warnings), "seconds": seconds}


def _learned(simulator: Simulator) -> rankmap.Policy:
    study = rankmap.Study(simulator.spec)
    while not study.done:
        for trial in study.ask(BATCH):
            state, rng = list(trial.x.values()), np.random.default_rng(trial.seed)
            study.tell(trial.id, simulator.run(state, int(trial.action), trial.replicates, rng))
    return study.policy()
