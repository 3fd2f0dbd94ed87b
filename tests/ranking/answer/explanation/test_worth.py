"""Gain and importance, against closed forms."""

import numpy as np
import pytest

from rankmap.ranking.answer.explanation.worth import runs_to_halve
from tests.support.policies import MIXED, Known, cube, halves, staged

AB = ["a", "b"]


@pytest.mark.parametrize(("goal", "single"), [("minimize", "b"), ("maximize", "a")])
def test_the_gain_is_that_over_the_best_single_action(goal, single):
    """Against the level 0.3, x is better on one side by a triangle of area 0.3²/2."""
    policy = Known(cube(1), AB, lambda x: [x, 0.3], goal=goal)
    assert (policy.best_single_action, policy.gain) == (single, pytest.approx(0.045, rel=1e-3))
    assert policy.importance == {"x0": policy.gain}


def test_an_action_that_is_best_nowhere_can_be_the_best_single_one():
    policy = Known(cube(1), ["a", "b", "c"], lambda x: [1.0 * (x < 0.5), 1.0 * (x >= 0.5), 0.2])
    assert (policy.best_single_action, policy.gain) == ("c", pytest.approx(0.2))


def test_an_input_that_moves_every_action_alike_does_not_matter():
    """Of x and 2y − ½, the lower has mean 11/48. Without x it has 1/4, and without y 3/8."""
    policy = Known(cube(3), AB, lambda z, x, y: [x + 9 * z, 2 * y - 0.5 + 9 * z])
    assert policy.gain == pytest.approx(1 / 2 - 11 / 48, rel=1e-3)
    exact = {"x2": 3 / 8 - 11 / 48, "x1": 1 / 4 - 11 / 48, "x0": 0}
    assert policy.importance == pytest.approx(exact, rel=0.02, abs=1e-12)
    assert list(policy.importance) == list(exact)


def test_inputs_that_matter_only_together_each_carry_the_whole_gain():
    policy = Known(cube(8), AB, lambda *x: [(x[3] - 0.5) * (x[6] - 0.5), 0])
    exact = dict.fromkeys(policy.space.names, 0) | {"x3": 1 / 32, "x6": 1 / 32}
    assert policy.importance == pytest.approx(exact, rel=0.02, abs=1e-12)


def test_log_integer_and_categorical_inputs_are_weighted_as_in_f():
    policy = Known(MIXED, AB, lambda dose, soil, crew, depth: [np.log10(dose), 0])
    assert (policy.gain, policy.importance["dose"]) == pytest.approx((0.5, 0.5), rel=0.01)

    table = np.add.outer([-3.0, 0.5, 1.0], np.arange(1, 9) - 4.2)
    policy = Known(MIXED, AB, lambda _, s, c, __: [table[s.astype(int), c.astype(int) - 1], 0])
    with_both = np.minimum(table, 0).mean()
    exact = {
        name: np.minimum(table.mean(axis=axis), 0).mean() - with_both
        for axis, name in enumerate(["soil", "crew"])
    }
    assert policy.importance == pytest.approx(exact | {"dose": 0, "depth": 0}, rel=0.02)


def test_under_a_constraint_the_other_inputs_tell_something_of_the_ignored_one():
    """On the triangle x + y ≤ 1, x averages (1 − y)/2 given y, which is under ⅓ for y > ⅓."""
    cut = [{"coefficients": {"x0": 1, "x1": 1}, "high": 1}]
    policy = Known(cube(2), AB, lambda x, y: [x, 1 / 3], constraints=cut)
    assert policy.gain == pytest.approx(8 / 81, rel=0.005)
    assert policy.importance == pytest.approx({"x0": 8 / 81 - 4 / 81, "x1": 0}, rel=0.03)


def test_a_sample_weight_decides_and_a_twin_input_stands_in():
    u, v = np.random.default_rng(0).random((2, 2000))
    states = [{"x0": a, "x1": a, "x2": b} for a, b in zip(u / 2, v, strict=True)]
    means = lambda x, twin, y: [2 * x, y]  # noqa: E731
    policy = Known(cube(3), AB, means, weight={"states": states})
    assert policy.gain == pytest.approx(min(u.mean(), v.mean()) - np.minimum(u, v).mean())
    assert policy.importance["x2"] == pytest.approx(1 / 24, rel=0.15)
    assert policy.importance["x0"] < 0.1 / 24


def test_an_action_that_fails_is_not_the_best_single_one():
    policy = Known(cube(2), AB, lambda x, y: [0, 1], fails=lambda x, y: [y > 0.75, 0])
    assert (policy.best_single_action, policy.gain) == ("b", pytest.approx(0.75))
    assert policy.importance == pytest.approx({"x1": 0.75, "x0": 0}, abs=0.01)


def test_a_learned_policy_comes_close_and_stages_add_up():
    assert halves().gain == pytest.approx(1 / 8, rel=0.1)
    assert halves().importance == pytest.approx({"x": 1 / 8, "y": 0}, abs=0.015)
    three = staged(Known(cube(2), AB, lambda x, y: [x, y]), discount=0.5)
    assert three.gain == pytest.approx(1.75 / 6, rel=1e-3)
    assert three.importance == pytest.approx({"x0": 1.75 / 24, "x1": 1.75 / 24}, rel=0.02)


@pytest.mark.parametrize(("rate", "more"), [(1, 1000), (2 / 3, 1800), (0, 3000), (3, 1000)])
def test_runs_to_halve_follow_the_slope_of_the_history_within_bounds(rate, more):
    class Learning(Known):
        history = tuple((runs, 5 * runs**-rate) for runs in range(100, 1001, 100))

    assert runs_to_halve(Learning(cube(1), AB, None)) == more
