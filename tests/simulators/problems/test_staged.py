"""The bundled multi-stage problems, against closed forms and dynamic programs on a grid."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

from benchmarks.stages.grid import gas_value, put_value
from benchmarks.stages.regression import Regression
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.simulators.problems.gas_storage import GasParams
from rankmap.simulators.problems.options import MaxCall, MaxCallParams, Put, PutParams
from rankmap.simulators.registry import Registry
from tests.support.stages import Loop


def completed(name, **params):
    return Registry().complete(Spec.parse({"simulator": {"name": name, "params": params}}))


def test_the_grid_gives_the_published_put_and_black_scholes():
    assert put_value(PutParams(), prices=1201) == pytest.approx(4.478, abs=1e-3)
    d = (math.log(36 / 40) + 0.06) / 0.2 + 0.1
    european = 40 * math.exp(-0.06) * ndtr(0.2 - d) - 36 * ndtr(-d)
    # With one date, the choice is between the European put and the 4 that exercise pays at once.
    assert european < put_value(PutParams(dates=1)) == pytest.approx(4.0)
    d = 0.06 / 0.2 + 0.1
    at_the_money = 40 * (math.exp(-0.06) * ndtr(0.2 - d) - ndtr(-d))
    assert put_value(PutParams(dates=1, spot=40)) == pytest.approx(at_the_money, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "params", "exact", "runs"),
    [
        ("bermudan-put", PutParams(dates=4), put_value, 20_000),
        ("gas-storage", GasParams(dates=4, injection=0.5, withdrawal=0.5), gas_value, 16_000),
    ],
)
def test_a_short_problem_is_solved_and_valued_as_on_the_grid(name, params, exact, runs):
    spec = {
        "simulator": {"name": name, "params": params.model_dump()},
        "budget": {"runs": runs},
        "stages": {"horizon": 4, "paths": 50_000},
    }
    policy = Loop(spec).run().policy()
    achieved = exact(params, policy, prices=601)
    assert achieved > 0.99 * exact(params, prices=601)
    assert abs(policy.value.mean - achieved) < policy.value.high - policy.value.low


def test_the_max_calls_ordered_state_moves_like_independent_assets():
    model, rng, n = MaxCall(MaxCallParams(assets=3, spot=90)), np.random.default_rng(0), 100_000
    x = {
        name: np.full(n, value) for name, value in {"highest": 90, "second": 1, "third": 1}.items()
    }
    for t in range(9):
        x = model.step(t, x, np.array(["hold"]), rng, n)[1]
    prices = 90 * np.exp(rng.normal((0.05 - 0.1 - 0.02) * 3, 0.2 * math.sqrt(3), (3, n)))
    ordered = np.cumprod(list(x.values()), axis=0)
    assert ordered.mean(axis=1) == pytest.approx(np.sort(prices, axis=0).mean(axis=1)[::-1], 0.01)


def test_the_benchmarks_regression_prices_the_put():
    params, rng = PutParams(dates=10), np.random.default_rng(0)
    regression = Regression(Put(params), completed("bermudan-put", dates=10), 300_000, rng)
    assert regression.values(200_000, rng).mean() == pytest.approx(put_value(params), abs=0.03)


def test_a_job_keeps_the_problems_stages_except_what_it_sets():
    spec = {"simulator": {"name": "max-call"}, "stages": {"horizon": 9, "paths": 500}}
    stages = Registry().complete(Spec.parse(spec)).stages
    assert stages == completed("max-call").stages.model_copy(update={"paths": 500})


@pytest.mark.parametrize("params", [{"assets": 6}, {"spot": 0}, {"dates": 10_000}])
def test_params_are_bounded(params):
    with pytest.raises(InputError, match=next(iter(params))):
        completed("max-call", **params)
