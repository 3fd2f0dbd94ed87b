"""Problems on which a map can be wrong while it claims to be right."""

import numpy as np
import pytest

from rankmap.ranking import policy_file
from rankmap.ranking.surrogate.failures import FailureMap
from tests.support.studies import SQUARE, crossing, finish, make

GRID = np.linspace(0, 1, 101)[:, None]


def independent(simulate):
    return lambda x, action, rng, n: simulate(
        x, action, rng.spawn(99)[sum(map(ord, action)) % 99], n
    )


def test_the_first_design_measures_the_noise_so_that_a_wiggle_is_not_taken_for_it():
    def simulate(x, action, rng, n):
        return np.sin(23 * x["x"]) * np.cos(19 * x["y"]) * (action == "rise") + rng.normal(
            0, 0.03, n
        )

    def noise_found(seed):
        study = make(200, inputs=SQUARE, seed=seed)
        for trial in study.ask(36):
            rng = np.random.default_rng(trial.seed)
            study.tell(
                trial.id, independent(simulate)(trial.x, trial.action, rng, trial.replicates)
            )
        policy = study.policy()
        assert (policy.sites[0].count > 1).sum() >= 3
        return policy.noise_sd(np.full((1, 2), 0.5))[0, 0]

    # The wiggle's sd is 0.5. One job in ten takes it for noise all the same.
    assert np.median([noise_found(seed) for seed in range(5)]) < 0.1


def test_many_actions_make_repeats_too():
    study = make(200, inputs=SQUARE, actions=[f"a{k}" for k in range(20)], replicates=1)
    finish(
        study, lambda x, a, rng, n: [x["x"] * int(a[1:]) / 20 + rng.normal(0, 0.1, 20)[int(a[1:])]]
    )
    policy = study.policy()
    assert sum(sites.count.sum() - len(sites) for sites in policy.sites) >= 10
    assert policy.noise_sd(np.full((1, 2), 0.5)).mean() == pytest.approx(0.1, rel=0.3)


def test_skewed_noise_does_not_bias_the_mean():
    """A result that holds a rare cost has a large variance too, and must not count for less."""
    errors = []
    for seed in range(8):
        study = make(0, actions=["bare", {"name": "insured", "constant": 1}])
        rng, x = np.random.default_rng(seed), np.linspace(0, 1, 60)
        costs = (rng.random((60, 100)) < 0.05) * rng.lognormal(2 * x[:, None], 1.0, (60, 100))
        for state, runs in zip(x, costs, strict=True):
            study.observe({"x": state}, "bare", runs)
        fitted = study.policy().means(x[:, None])[:, 0]
        errors.append(np.sum(fitted / np.exp(2 * x)) / np.sum(costs.mean(axis=1) / np.exp(2 * x)))
    assert np.mean(errors) == pytest.approx(1, abs=0.06)


def test_imported_runs_without_repeats_bring_a_warning_until_some_are_made():
    def imported(runs):
        study, rng = (
            make(runs, inputs=SQUARE, actions=["a", {"name": "b", "constant": 2}]),
            np.random.default_rng(0),
        )
        for x in study.space.states(rng.random((30, 2))):
            study.observe(x, "a", simulate(x, "a", rng, 1))
        return study

    def simulate(x, action, rng, n):
        return 3 * np.sin(90 * x["x"]) * np.cos(70 * x["y"]) + rng.normal(0, 0.03, n)

    policy = imported(0).policy()
    assert any("never been run twice" in warning for warning in policy.warnings)
    x = policy.space.sample(2000, np.random.default_rng(1))
    true = np.maximum(3 * np.sin(90 * x[:, 0]) * np.cos(70 * x[:, 1]) - 2, 0).mean()
    finish(study := imported(40), simulate, batch=2)
    assert study.policy().noise_sd(x[:1])[0, 0] < 0.2
    assert study.policy().expected_loss > true / 3


@pytest.mark.parametrize(("seed", "goal"), [(0, "minimize"), (1, "maximize"), (2, "minimize")])
def test_an_action_that_shows_no_variation_is_run_until_its_rare_cost_shows(seed, goal):
    def simulate(x, action, rng, n):
        cost = (
            500.0 * (rng.random(n) < 0.01) if action == "skip" else rng.normal(1.5 + x["x"], 0.3, n)
        )
        return cost if goal == "minimize" else -cost

    study = make(2000, actions=["skip", "insure"], seed=seed, goal=goal)
    finish(study, independent(simulate), batch=16)
    policy = study.policy()
    assert policy.sites[0].mean.any() or policy.runs_by_action["skip"] >= 275
    assert np.mean((policy.best(GRID) == 0) * (3.5 - GRID[:, 0])) <= policy.loss_bound + 1e-9


def test_an_action_that_is_truly_constant_costs_little_and_is_named():
    study = make(400)
    finish(study, lambda x, a, rng, n: crossing(x, a, rng, n) if a == "rise" else [0.5] * n)
    policy = study.policy()
    assert 40 <= policy.runs_by_action["fall"] <= 80
    assert [w[:30] for w in policy.warnings] == ["'fall' has shown no randomness"]


def test_a_few_events_are_named_and_widen_the_intervals():
    study = make(0, actions=["skip", {"name": "insure", "constant": 2}])
    for index, x in enumerate(np.linspace(0, 1, 20)):
        study.observe({"x": x}, "skip", [500.0 * (index == 7)] + [0.0] * 19)
    answer = study.policy().classify([0.9])
    assert any(
        "A few extreme runs" in warning and "'skip'" in warning
        for warning in study.policy().warnings
    )
    # One event in 400 runs leaves a chance of 1 in 100, and so a mean of 5, quite possible.
    assert answer.mean[0, 0] + 1.96 * answer.sd[0, 0] > 5


def covered_after_five_runs(study, means, noise, rng):
    """The share of the 95% intervals that hold the ``means``."""
    for action, name in enumerate(study.spec.action_names):
        x = rng.random((5, 2))
        for state, mean in zip(study.space.states(x), means(x)[:, action], strict=True):
            study.observe(state, name, rng.normal(mean, noise))
    x = rng.random((200, 2))
    answer = study.policy().answer(x)
    return np.mean(np.abs(answer.mean - means(x)) < 1.96 * answer.sd)


def test_intervals_from_five_runs_an_action_hold_the_truth():
    def means(x):
        return np.column_stack([1.5 + x[:, 0] * x[:, 1] + x[:, 1] / 2, np.full(len(x), 2)])

    covered = [
        covered_after_five_runs(make(0, inputs=SQUARE), means, 0.2, np.random.default_rng(seed))
        for seed in range(12)
    ]
    assert np.mean(covered) > 0.88


def test_other_actions_runs_do_not_make_five_runs_of_an_action_seem_enough():
    covered = []
    for seed in range(8):
        study, rng = make(0, inputs=SQUARE, actions=list("abcdef")), np.random.default_rng(seed)
        depots = rng.random((6, 2))

        def means(x, depots=depots):
            return np.linalg.norm(x[:, None] - depots, axis=2)

        covered.append(covered_after_five_runs(study, means, 0.05, rng))
    assert np.mean(covered) > 0.88


@pytest.mark.parametrize("sign", [1, -1])
def test_huge_values_in_one_region_leave_the_rest_unharmed(sign):
    def simulate(x, action, rng, n):
        huge = action == "rise" and x["y"] > 0.85
        return sign * (np.full(n, 1e9) if huge else crossing(x, action, rng, n, 0.05))

    study = make(200, inputs=SQUARE, goal="minimize" if sign == 1 else "maximize")
    finish(study, independent(simulate))
    policy = policy_file.loads(policy_file.dumps(study.policy()))
    x = policy.space.sample(1000, np.random.default_rng(0)) * [1, 0.7]
    assert np.mean(policy.best(x) == (x[:, 0] > 0.5)) > 0.97
    assert policy.classify({"x": 0.3, "y": 0.97}).action == ["fall"]
    assert sum(policy.runs_by_action.values()) == 200
    (warning,) = policy.warnings
    assert "'rise' gave huge values" in warning and "1e+09" in warning and "y from 0." in warning


def test_a_huge_cost_that_comes_now_and_then_counts_in_full():
    def simulate(x, action, rng, n):
        return crossing(x, action, rng, n) + 1e6 * (action == "rise") * (rng.random(n) < 0.08)

    study = make(300)
    finish(study, independent(simulate))
    policy = study.policy()
    assert not len(policy.aside[0])
    assert np.mean(policy.best(GRID)) > 0.9


def test_an_action_is_not_recommended_where_it_cannot_run():
    def simulate(x, action, rng, n):
        if action == "rise" and x["y"] == "sparse":
            raise RuntimeError("it needs dense data")
        return crossing(x, action, rng, n)

    data = {"name": "y", "type": "categorical", "values": ["dense", "sparse", "banded"]}
    study = make(150, inputs=[SQUARE[0], data])
    finish(study, independent(simulate))
    answer = study.policy().classify(
        [{"x": x, "y": y} for y in data["values"] for x in (0.05, 0.3)]
    )
    assert list(answer.action) == ["rise", "rise", "fall", "fall", "rise", "rise"]
    assert answer.failure.round().tolist() == [[0, 0]] * 2 + [[1, 0]] * 2 + [[0, 0]] * 2
    assert answer.probability[2:4, 1] == pytest.approx(1)
    assert answer.expected_loss[2:4] == pytest.approx(0, abs=1e-3)  # Of a lead of 0.4 or more.


def test_a_failing_region_is_found_and_its_border_counts_in_the_expected_loss():
    def fails(x, y):
        return (x - 0.2) ** 2 + (y - 0.5) ** 2 < 0.04

    def simulate(x, action, rng, n):
        if action == "rise" and fails(x["x"], x["y"]):
            raise RuntimeError("diverged")
        return crossing(x, action, rng, n, 0.05)

    x = np.random.default_rng(0).random((4000, 2))
    failing, lead, found = fails(*x.T), np.maximum(1 - 2 * x[:, 0], 0), []
    for seed in range(5):
        finish(study := make(250, inputs=SQUARE, seed=seed), independent(simulate))
        rises = study.policy().best(x) == 0
        forgone = np.mean(lead * ~rises * ~failing)
        found.append([np.mean(rises[failing]), forgone, study.policy().expected_loss])
    recommended, forgone, expected = np.mean(found, axis=0)
    assert recommended < 0.3
    assert forgone / 2 < expected < 3 * forgone < 0.04


def test_a_region_guessed_from_one_failure_is_in_doubt_far_from_it():
    u = np.vstack([[[0.95, 0.5]] * 2, np.random.default_rng(0).random((30, 2)) * [0.8, 1]])
    band = FailureMap(u, np.arange(32) < 2, np.zeros(2, bool), stretch=np.array([0.0, 1.0]))
    states = np.array([[0.95, 0.5], [0.1, 0.5]])
    assert (band(states) > 0.5).all()
    assert band.doubt(states) == pytest.approx([0, 1], abs=0.01)


@pytest.mark.parametrize("rate", [0.02, 0.2, 0.6])
def test_failures_that_strike_anywhere_mark_no_region(rate):
    rng = np.random.default_rng(0)
    u, failed = rng.random((150, 3)), rng.random(150) < rate
    chance = FailureMap.learned(u[failed], u[~failed], np.zeros(3, bool))(rng.random((500, 3)))
    assert chance == pytest.approx(min(failed.mean(), 0.5))


def test_a_study_stops_when_everything_is_known():
    inputs = [{"name": "x", "type": "integer", "low": 1, "high": 6}]
    study = make(200, inputs=inputs, actions=[{"name": name, "noise_sd": 0} for name in "ab"])
    finish(study, lambda x, action, rng, n: [np.sin(5 * x["x"] + (action == "a"))] * n, batch=2)
    assert (study.stop_reason, study.runs) == ("known", 12)
    x = np.arange(1, 7)
    assert list(study.policy().best(x[:, None])) == list(np.sin(5 * x) < np.sin(5 * x + 1))
