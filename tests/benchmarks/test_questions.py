"""The benchmark of questions: its exact answers, and its rivals."""

from itertools import product

import numpy as np
import pytest

from benchmarks.questions import contexts, selection
from benchmarks.suite.outcomes import WITH_A_PRICE, WITH_A_REQUIREMENT
from rankmap import Spec
from rankmap.ranking.problem.expressions import evaluate
from rankmap.ranking.problem.quantities import quantities

PROBLEMS = WITH_A_PRICE | WITH_A_REQUIREMENT


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_the_exact_answers_are_those_of_the_simulated_events(problem):
    spec, rng = Spec.parse(problem.spec), np.random.default_rng(0)
    for action in 3 * spec.action_names:
        x = {item.name: rng.uniform(item.low, item.high) for item in spec.inputs}
        runs = problem.simulate(x, action, rng, 10_000) | x
        objective, *required = (evaluate(own.expression, runs) for own in quantities(spec))
        exact = problem.objective({name: np.array([value]) for name, value in x.items()}, action)
        assert objective.mean() == pytest.approx(exact[0], abs=4 * objective.std() / 100 + 0.01)
        for requirement, own in zip(spec.require, required, strict=True):
            if abs(own.mean() - requirement.high) > 4 * own.std() / 100:
                assert problem.meets(x, action) == (own.mean() < requirement.high)


def test_ocba_and_kn_choose_rightly_more_often_than_equal_shares():
    rng, wrong = np.random.default_rng(0), np.zeros(3)
    for _ in range(150):
        table = np.array([0, 0.25, 2, 2, 2, 2, 2, 2]) + rng.standard_normal((200, 8))
        equal = table[:25].mean(axis=0).argmin()
        wrong += np.array([selection.ocba(table), selection.kn(table, 0.25), equal]) != 0
    assert max(wrong[:2]) < wrong[2]


@pytest.mark.parametrize("rule", contexts.RIVALS.values(), ids=contexts.RIVALS)
def test_a_rival_runs_the_less_known_side_of_the_closest_call(rule):
    models = [contexts.Process(np.array([[0.0], [1.0]])) for _ in range(3)]
    for model, means, pairs in zip(models, [(0, 5), (9, 5.1), (9, 20)], (10, 1, 1), strict=True):
        for state, noise in product((0, 1), (-1, 1) * pairs):
            model.add(state, means[state] + noise)
        model.train()
    assert rule(models) == (1, 1)
