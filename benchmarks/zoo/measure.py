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


def measure(number: int, check: int = CHECK) -> dict[str, float]:
    """Losses are shares of what the best single action loses."""
    simulator = Simulator(number)
    budget = {"runs": simulator.runs, "check": check}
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
    losses = said | {"loss": loss} | ({"by_hand": loss_by_hand(simulator)} if check else {})
    single = min(simulator.loss([a] * len(states)) for a in range(simulator.actions))
    shares = {name: loss / single for name, loss in losses.items()}
    others = {"warnings": len(policy.warnings), "seconds": seconds}
    return shares | others | (_gains(simulator, policy, loss) if check else {})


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
