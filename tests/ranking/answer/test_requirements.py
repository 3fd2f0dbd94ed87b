"""The ranking among the actions that meet the requirements, against Monte Carlo."""

import numpy as np
import pytest

from rankmap.ranking.answer import requirements
from rankmap.ranking.problem.spec import Requirement
from rankmap.ranking.surrogate.prediction import Prediction


def test_the_chance_of_meeting_a_range_is_that_of_draws():
    belief = Prediction(np.array([[0.2, 1.5]]), np.array([[0.5, 0.4]]))
    draws = np.random.default_rng(0).normal(belief.mean, belief.sd, (10**5, 2))
    found = requirements.chance_of_meeting(Requirement(mean="m", low=0, high=1), belief)
    assert found[0] == pytest.approx(((draws > 0) & (draws < 1)).mean(axis=0), abs=0.005)


@pytest.mark.parametrize(
    ("mean", "sd", "feasible"),
    [([0.0, 0.3], 0.4, [0.6, 0.95]), ([0.0, 1.0, 2.0, 5.0], 0.05, [0.3, 0.7, 0.95, 0.5])],
)
def test_the_chances_and_the_cost_of_caution_are_those_of_draws(mean, sd, feasible):
    rng, size = np.random.default_rng(0), (10**5, len(mean))
    truth, meets = rng.normal(mean, sd, size), rng.random(size) < feasible
    best, some = np.where(meets, truth, np.inf).argmin(axis=1), meets.any(axis=1)
    belief, chance = Prediction(np.array([mean]), np.full((1, len(mean)), sd)), np.array([feasible])
    found = requirements.chances_among(belief, chance)
    assert found[0] == pytest.approx(np.bincount(best, some) / len(best), abs=0.01)
    out, none = requirements.ruled_out(chance < 0, chance, 0.9)
    lost = (truth[:, out[0].argmin()] - truth[np.arange(len(best)), best]).clip(0) * some
    assert requirements.cost_of_caution(belief, found, out, none) == pytest.approx(
        lost.mean(), 0.05
    )


def test_a_requirement_matters_by_what_would_be_chosen_in_its_place():
    (stake,) = requirements.stakes(np.array([[3.0, 1.0, 7.0]]), [np.array([[1.0, 0.5, 1.0]])])
    assert stake.tolist() == [[0.5 * (7 - 3), 3 - 1, 0]]
