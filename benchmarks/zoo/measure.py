"""One job with the defaults on one random simulator."""

import time

import numpy as np

import rankmap
from benchmarks.zoo.by_hand import loss_by_hand
from benchmarks.zoo.simulator import Simulator
from rankmap.views.findings import disputed

BATCH, CHECK = 8, 200
NEGLIGIBLE = 1e-3
"""A loss under this share of the best single action's counts as this much."""


def measure(number: int) -> dict[str, float]:
    """Losses are shares of what the best single action loses."""
    simulator = Simulator(number)
    return _solved(simulator, _study(simulator, check=0))


def measure_in_full(number: int) -> dict[str, float]:
    """The same, beside the loss by hand, and with a check of the final map."""
    simulator = Simulator(number)
    figures = _solved(simulator, study := _study(simulator, CHECK))
    while not study.done:
        _run_a_batch(simulator, study)
    by_hand = loss_by_hand(simulator) / _loss_of_best_single(simulator)
    return figures | {"by_hand": by_hand} | _gains(simulator, study.policy())


def _study(simulator: Simulator, check: int) -> rankmap.Study:
    return rankmap.Study(simulator.spec | {"budget": {"runs": simulator.runs, "check": check}})


def _solved(simulator: Simulator, study: rankmap.Study) -> dict[str, float]:
    started = time.process_time()
    while study.runs < simulator.runs and not study.done:
        _run_a_batch(simulator, study)
    policy = study.policy()
    losses = {"expected": policy.expected_loss, "bound": policy.loss_bound}
    others = {"seconds": time.process_time() - started, "warnings": len(policy.warnings)}
    losses["loss"], single = _loss(simulator, policy), _loss_of_best_single(simulator)
    return {name: loss / single for name, loss in losses.items()} | others


def _loss(simulator: Simulator, policy: rankmap.Policy) -> float:
    states = [dict(zip(policy.space.names, x, strict=True)) for x in simulator.states.tolist()]
    return simulator.loss(policy.best(policy.space.parse(states)))


def _loss_of_best_single(simulator: Simulator) -> float:
    return min(simulator.loss([a] * len(simulator.states)) for a in range(simulator.actions))


def _run_a_batch(simulator: Simulator, study: rankmap.Study) -> None:
    for trial in study.ask(BATCH):
        state, rng = list(trial.x.values()), np.random.default_rng(trial.seed)
        study.tell(trial.id, simulator.run(state, int(trial.action), trial.replicates, rng))


def _gains(simulator: Simulator, policy: rankmap.Policy) -> dict[str, float]:
    """Which intervals hold the truth, and what the check said of the model's gain."""
    single, means, checked = int(policy.best_single_action), simulator.means.mean(1), policy.checked
    gain = simulator.loss([single] * len(simulator.states)) - _loss(simulator, policy)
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
