"""The random simulators' exact answers are exact, and their jobs run."""

import numpy as np
import pytest

from benchmarks.zoo.__main__ import figures
from benchmarks.zoo.simulator import Simulator
from rankmap.ranking.problem.spec import Spec


@pytest.mark.parametrize("number", range(24))
def test_runs_average_to_the_exact_means(number):
    simulator, rng = Simulator(number), np.random.default_rng(0)
    assert len(Spec.parse(simulator.spec).actions) == simulator.actions
    for index, action in zip((1, 2, 3), (0, 1, -1 % simulator.actions), strict=True):
        runs = simulator.run(simulator.states[index], action, 4000, rng)
        too_rare_to_see = 2e-3 * np.abs(simulator.means[action]).max()
        error = abs(runs.mean() - simulator.means[action, index])
        assert error <= 4.5 * runs.std() / len(runs) ** 0.5 + too_rare_to_see


def test_the_figures_count_what_they_name():
    usual = {
        "loss": 0.1,
        "expected": 0.1,
        "bound": 0.3,
        "by_hand": 0.4,
        "warnings": 0,
        "seconds": 1,
        "gain": 1.0,
        "model_gain": 1.05,
        "disputed": False,
    }
    usual |= dict.fromkeys(["gain_held", "check_held", "differences_held"], True)
    found = figures([usual, usual | {"loss": 1.6, "warnings": 1, "gain": 0.5, "disputed": True}])
    assert found["Loss over by hand"].startswith("1.00")
    assert found["Over three times the bound"].startswith("50.0%")
    assert found["Warned, of those within the bound"].startswith("0.0%")
    assert found["Disputed, of gains within a tenth"].startswith("0.0%")
    assert found["Disputed, of gains off by half or more"].startswith("100.0%")
