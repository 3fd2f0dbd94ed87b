"""The suite's exact answers are exact, and its problems are real ranking problems."""

import numpy as np
import pytest

from benchmarks.suite import CASES, GROUPS, SUITE
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec

every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


@every_case
def test_runs_average_to_the_exact_means(case):
    spec, rng = Spec.parse(case.spec), np.random.default_rng(0)
    space = Space(spec)
    x = space.sample(3, rng)
    for state, means in zip(space.states(x), case.truth(x), strict=True):
        for action, mean in zip(spec.actions, means, strict=True):
            if (case.name, action.name, state.get("data")) == ("patchy", "first", "sparse"):
                continue
            runs = case.simulate(state, action.name, rng, 900 if case.name == "backlog" else 10_000)
            too_rare_to_see = 1e-4 * abs(mean)
            assert abs(runs.mean() - mean) <= 4.5 * runs.std() / len(runs) ** 0.5 + too_rare_to_see
            assert action.constant in (None, mean)


@every_case
def test_every_action_is_the_best_somewhere(case):
    spec = Spec.parse(case.spec)
    means = case.truth(Space(spec).sample(5000, np.random.default_rng(0)))
    best = means.argmax(axis=1) if spec.goal == "maximize" else means.argmin(axis=1)
    assert set(best) == set(range(len(spec.actions)))


@every_case
def test_a_case_gives_no_hints(case):
    assert set(case.spec) <= {"inputs", "constraints", "actions", "budget", "weight", "goal"}
    assert not any(action.kernel or action.noise_sd for action in Spec.parse(case.spec).actions)


@pytest.mark.parametrize("case", [*GROUPS["unshared"], CASES["tolls"]], ids=lambda case: case.name)
def test_noise_that_is_added_to_a_formula_is_not_shared(case):
    space = Space(Spec.parse(case.spec))
    (state,) = space.states(space.from_unit(np.full((1, space.dimension), 0.4)))
    a, b = (case.simulate(state, a, np.random.default_rng(0), 2000) for a in case.actions[:2])
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.1


def test_hartmann_and_the_camel_have_their_published_minima():
    lowest = CASES["hartmann"].truth(np.array([[0.114614, 0.555649, 0.852547]]))
    assert lowest[0, 0] == pytest.approx(-3.86278, abs=1e-4)
    assert CASES["camel"].truth(np.array([[0.0898, -0.7126]]))[0, 0] == pytest.approx(
        -1.0316, abs=1e-4
    )


def test_branin_has_its_published_minima():
    minima = np.array([[-np.pi, 12.275], [np.pi, 2.275], [9.42478, 2.475]])
    assert SUITE["branin"].truth(minima)[:, 0] == pytest.approx(0.397887, abs=1e-5)
