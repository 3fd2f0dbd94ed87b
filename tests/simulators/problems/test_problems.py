"""What holds for every bundled problem, and the printed facts of the two synthetic ones."""

import numpy as np
import pytest
from scipy.optimize import brentq

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Design, Spec
from rankmap.simulators.problems import PROBLEMS

every_problem = pytest.mark.parametrize("name", ["toy", "five", "sir"])


def spec_of(name, preset="default", **params):
    problem = PROBLEMS[name]
    return Spec.parse(problem.spec(problem.params.parse(params), preset))


@pytest.mark.parametrize(("name", "runs"), [("toy", 200), ("five", 500), ("sir", 20_000)])
def test_the_default_spec_gives_no_hints(name, runs):
    spec = spec_of(name)
    assert spec.budget.runs == runs
    assert (spec.replicates, spec.design) == ("auto", Design())
    assert all(action.kernel is None and action.noise_sd is None for action in spec.actions)


@every_problem
def test_the_paper_preset_keeps_the_problem(name):
    default, paper = spec_of(name), spec_of(name, "paper")
    assert paper.design.preset == "paper"
    assert (paper.inputs, paper.budget) == (default.inputs, default.budget)
    assert paper.action_names == default.action_names


@every_problem
def test_runs_average_to_the_exact_means(name):
    problem, spec, rng = PROBLEMS[name], spec_of(name), np.random.default_rng(0)
    simulate, truth = problem.simulate(problem.params()), problem.truth(problem.params())
    for action in spec.action_names * 3:
        x = {item.name: rng.uniform(item.low, item.high) for item in spec.inputs}
        runs = simulate(x, action, rng, 2000)
        exact = truth(np.array([list(x.values())]), action)
        assert (runs.shape, exact.shape) == ((2000,), (1,))
        assert abs(runs.mean() - exact[0]) <= 4 * runs.std() / np.sqrt(2000)


@pytest.mark.parametrize(
    ("name", "params", "sds"),
    [
        ("toy", {}, [0.2, 0.1]),
        ("toy", {"noise_sd_y1": 0, "noise_sd_y2": 3}, [0, 3]),
        ("five", {}, [0.5] * 5),
        ("five", {"noise_sd": 2}, [2] * 5),
    ],
)
def test_the_paper_preset_states_the_noise_that_is_simulated(name, params, sds):
    problem, spec = PROBLEMS[name], spec_of(name, "paper", **params)
    simulate = problem.simulate(problem.params(**params))
    x, rng = {item.name: 0.5 for item in spec.inputs}, np.random.default_rng(0)
    assert [action.noise_sd for action in spec.actions] == sds
    seen = [simulate(x, action, rng, 10_000).std() for action in spec.action_names]
    assert seen == pytest.approx(sds, rel=0.03)


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("toy", "noise_sd_y1", -1),
        ("five", "noise_sd", float("inf")),
        ("five", "noise", 1),
        ("sir", "population", 10**9),
        ("sir", "population", 2000.5),
        ("sir", "gamma", 0),
        ("sir", "beta_act", True),
    ],
)
def test_a_bad_parameter_is_refused_by_name(name, field, value):
    with pytest.raises(InputError, match=field):
        PROBLEMS[name].params.parse({field: value})


def test_the_toy_curves_cross_where_the_paper_says():
    truth = PROBLEMS["toy"].truth(PROBLEMS["toy"].params())

    def gap(x):
        return (truth(np.array([[x]]), "y1") - truth(np.array([[x]]), "y2"))[0]

    assert brentq(gap, 0.1, 0.5) == pytest.approx(0.3193, abs=1e-4)
    assert brentq(gap, 0.8, 1.0) == pytest.approx(0.9279, abs=1e-4)
    assert gap(0.5) < 0


def test_each_of_the_five_surfaces_is_the_lowest_somewhere():
    truth = PROBLEMS["five"].truth(PROBLEMS["five"].params())
    x = np.random.default_rng(0).uniform(-2, 2, (5000, 2))
    best = np.argmin([truth(x, action) for action in spec_of("five").action_names], axis=0)
    assert np.bincount(best, minlength=5).min() > 50
