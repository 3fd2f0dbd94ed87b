"""The table gives the policy's decisions but for near ties, and spares it most of the states."""

import numpy as np
import pytest

from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.stages.decisions import decide
from rankmap.ranking.study import RankingStudy

REAL = {"low": -1, "high": 3}
LOG = {"low": 0.1, "high": 50, "log": True}
FEW, MANY = ({"type": "integer", "low": 2, "high": high} for high in (9, 90_000))
COLOUR = {"type": "categorical", "values": ["red", "green", "blue"]}


@pytest.mark.parametrize(
    ("inputs", "most_asked"),
    [
        ([REAL], 0.001),
        ([LOG, REAL], 0.03),
        ([COLOUR, MANY, FEW], 0.01),
        ([FEW, COLOUR], 0),
        ([REAL, LOG, REAL], 0.3),
        ([REAL] * 4, 1),
    ],
)
def test_decisions_are_the_policys_own(inputs, most_asked, monkeypatch):
    lengthscales = [30_000 if item is MANY else 3 for item in inputs]
    rng, kernel = np.random.default_rng(0), {"variance": 1, "lengthscales": lengthscales}
    spec = {
        "inputs": [item | {"name": f"x{j}"} for j, item in enumerate(inputs)],
        "actions": [
            {"name": "level", "constant": 0},
            *({"name": name, "kernel": kernel, "noise_sd": 0.1} for name in "ab"),
        ],
        "budget": {"runs": 0},
    }
    study = RankingStudy(Spec.parse(spec))
    space = study.space
    for action in "ab":
        for state in space.states(space.sample(12, rng)):
            study.observe(state, action, [rng.normal()])
    policy, x = study.policy(), space.sample(20_000, rng)
    x[:500] += (space.high - space.low) * rng.integers(-1, 2, (500, 1)) * ~space.categorical
    expected, asked, best = policy.best(np.clip(x, space.low, space.high)), [], policy.best
    assert len(set(expected)) > 1
    means = policy.means(np.clip(x, space.low, space.high))
    lost = means[np.arange(len(x)), decide(policy, x)] - means.min(axis=1)
    assert lost.max() < 1.5e-3 * np.median(np.diff(np.sort(means), axis=1)[:, 0])
    assert np.count_nonzero(lost) < 10
    monkeypatch.setattr(policy, "best", lambda x: asked.append(len(x)) or best(x))
    decide(policy, x)
    assert sum(asked) <= most_asked * len(x)
