"""Simulators that are quiet in one place, or for one pair, and large in another."""

import numpy as np
import pytest

from rankmap.ranking.trials.trial import Observation, Summary
from tests.support.studies import SQUARE, finish, make

STATES = np.random.default_rng(0).random((4000, 2))


def solved(means, noise, runs, actions=("a", "b"), **fields):
    """The study's trials, its policy and its true loss. Both functions give a row an action."""

    def simulate(x, action, rng, n):
        row = "abcd".index(action)
        return means(x["x"], x["y"])[row] + noise(x["x"], x["y"], rng, n)[row]

    study = make(runs, inputs=SQUARE, actions=list(actions), **fields)
    trials, truth = finish(study, simulate), np.array(means(*STATES.T))
    chosen = truth[study.policy().best(STATES), np.arange(len(STATES))]
    return trials, study.policy(), np.mean(chosen - truth.min(axis=0))


def slight(x, y, rng, n):
    return rng.normal(0, 0.05, (2, n))


def test_a_tie_over_half_of_the_space_says_nothing_of_the_rest_and_draws_few_runs():
    def means(x, y):
        return y, y + (x >= 0.5) * 0.8 * (y - 0.45)

    def noise(x, y, rng, n):
        first, second = rng.standard_normal((2, n))
        return first, first + (x >= 0.5) * second

    losses = []
    for seed in range(4):
        trials, policy, loss = solved(means, noise, 2000, seed=seed)
        assert loss < policy.loss_bound
        assert sum(trial.replicates for trial in trials if trial.x["x"] < 0.5) < 600
        losses.append(loss)
    assert np.mean(losses) < 0.004  # Always choosing one action loses 0.04.


@pytest.mark.parametrize("charge", [50, 500, 1e7])
def test_a_charge_that_every_action_pays_is_no_failure(charge):
    def means(x, y):
        return charge * (x > 0.5) + np.sign(0.5 - x) * (y - 0.5), charge * (x > 0.5) + 0 * y

    _, policy, loss = solved(means, slight, 160)
    assert not any(map(len, policy.aside))
    assert loss < 0.01  # Always choosing one action loses 0.125.


def test_a_huge_cost_is_still_chosen_where_the_rival_costs_more():
    def means(x, y):
        return y + 400 * (x > 0.5), 600 + 0 * y

    assert solved(means, slight, 160, ["a", {"name": "b", "constant": 600}])[2] == 0


def test_costs_over_four_decades_are_right_in_proportion():
    def means(x, y):
        return [10 ** (2 * x + 2 * y) * (1 - 0.2 * k) + 10 * k**2 for k in range(3)]

    def noise(x, y, rng, n):
        return 10 ** (2 * x + 2 * y) * rng.normal(0, 0.2, (3, n))

    _, policy, loss = solved(means, noise, 900, "abc")
    corner = np.array([[0.97, 0.97]])
    assert policy.means(corner)[0] == pytest.approx(np.ravel(means(*corner.T)), rel=0.3)
    assert loss < min(policy.loss_bound, 0.5)  # Always choosing one action loses 10.


def test_twins_draw_no_runs_from_the_comparison_that_matters():
    def means(x, y):
        return x, 1 - x + 0.2 * y, 1 - x + 0.2 * y

    def noise(x, y, rng, n):
        return rng.normal(0, 0.5, (2, n))[[0, 1, 1]]

    _, policy, loss = solved(means, noise, 600, "abc")
    assert policy.runs_by_action["a"] > 200
    assert loss < min(policy.loss_bound, 0.01)


def test_different_pairs_at_one_state_are_not_pooled():
    study = make(0, actions=[f"a{k}" for k in range(15)])
    means, rng = {2: 0.0, 7: 0.3, 14: 5.3}, np.random.default_rng(0)
    runs = [
        Observation({"x": 0.5}, f"a{k}", Summary.of(means.get(k, 9) + common + own), seed)
        for seed, partners in enumerate(
            [(2, 7), (7, 14), *([k] for k in range(15) if k not in means)]
        )
        for common in [rng.standard_normal(20)]
        for k in partners
        for own in [rng.normal(0, 0.05, 20)]
    ]
    study.observe_all(runs)
    fitted = study.policy().means(np.array([[0.5]]))[0]
    assert fitted[[7, 14]] - fitted[2] == pytest.approx([0.3, 5.3], abs=0.06)


def fitted_to(means, sd, actions, states=80):
    """The policy from every action's run at random states, without shared seeds."""
    study, rng = make(0, inputs=SQUARE, actions=actions), np.random.default_rng(0)
    study.observe_all(
        [
            Observation({"x": x, "y": y}, name, Summary.of(rng.normal(mean, sd(x), 2)))
            for x, y in rng.random((states, 2)).tolist()
            for name, mean in zip(study.spec.action_names, means(x, y), strict=True)
        ]
    )
    return study.policy()


@pytest.mark.parametrize("growth", [1, 30])
def test_a_scale_varies_only_where_the_runs_show_that_it_does(growth):
    def means(x, y):
        return np.sin(9 * x + 4 * y) * growth**x, np.cos(7 * x - 5 * y) * growth**x

    policy = fitted_to(means, lambda x: 0.1 * growth**x, ["a", "b"], states=120)
    assert any(part.scale for part in policy.surrogate.fit.kernel.parts) == (growth > 1)
    low, high = policy.noise_sd(np.array([[0.1, 0.5], [0.9, 0.5]]))[:, 0]
    assert high / low == pytest.approx(growth**0.8, rel=0.35)


@pytest.mark.parametrize("end", [0, 11])
def test_positions_are_stretched_at_the_end_where_doses_differ_most(end):
    def means(x, y):
        return (1 + x + y) * np.log(abs(np.arange(12) - end) + 0.1)

    policy = fitted_to(means, lambda x: 0.2, list(range(12)), states=10)
    straightest = policy.surrogate.fit.kernel.parts[1].loadings[:, 12]
    steps = np.abs(np.diff(straightest))[:: -1 if end else 1]
    assert steps[0] > 3 * steps[-1]


def test_exact_runs_whose_means_round_differently_are_no_sign_of_noise():
    study = make(0)
    study.observe_all(
        [
            Observation({"x": x}, action, Summary.of([value] * count))
            for x in np.linspace(0.1, 0.9, 9).tolist()
            for action, value, counts in [("rise", x / 3, (3, 7)), ("fall", 1 - x, (2,))]
            for count in counts
        ]
    )
    assert study.policy().sites[0].variance.any()
    assert study.policy().warnings == []


def test_a_first_design_has_states_enough_for_a_plane_and_a_check_on_it():
    inputs = [{"name": f"x{j}", "low": 0, "high": 1} for j in range(12)]
    first = make(120, inputs=inputs).ask(34)
    assert len({(str(trial.x), trial.action) for trial in first}) == 2 * (12 + 2)
