import numpy as np
import pytest
from scipy.special import ndtr

from rankmap.ranking.answer import certainty, ranks
from rankmap.ranking.surrogate.prediction import Prediction


def correlated(seed, actions):
    """Beliefs with a large common doubt, which must not matter."""
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((6, actions, actions)).cumsum(axis=1) / 2
    covariance = root @ root.transpose(0, 2, 1) + 100
    return Prediction(
        rng.standard_normal((6, actions)), np.sqrt(covariance.diagonal(0, 1, 2)), covariance
    )


@pytest.mark.parametrize("actions", [2, 3, 5, 12])
def test_chances_and_losses_match_monte_carlo(actions):
    belief, rng = correlated(actions, actions), np.random.default_rng(0)
    probability, loss = certainty.chances(belief)
    for state, mean in enumerate(belief.mean):
        draws = rng.multivariate_normal(mean, belief.covariance[state], 100_000)
        wins = np.bincount(draws.argmin(axis=1), minlength=actions) / len(draws)
        assert probability[state] == pytest.approx(wins, abs=0.02)
        regret = draws[:, mean.argmin()] - draws.min(axis=1)
        assert loss[state] == pytest.approx(regret.mean(), rel=0.03, abs=0.003)


def test_a_diagonal_covariance_gives_the_exact_answer_for_independent_actions():
    mean, sd = np.array([[0, 0.2, 0.5]]), np.array([[1, 0.3, 0.6]])
    probability, loss = certainty.chances(Prediction(mean, sd, np.diag(sd[0] ** 2)[None]))
    exact = ranks.chances_and_loss(mean, sd)
    assert probability == pytest.approx(exact[0], abs=0.01)
    assert loss == pytest.approx(exact[1], rel=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_three_contenders_are_compared_exactly(seed):
    rng = np.random.default_rng(seed)
    sd = 10 ** rng.uniform(-2, 0, (40, 3))
    mean = sd * rng.integers(-1, 2, (40, 3))  # With ties of two and of all three.
    probability, loss = certainty.chances(Prediction(mean, sd, sd[:, None] ** 2 * np.eye(3) + 1))
    exact = ranks.chances_and_loss(mean, sd)
    assert probability == pytest.approx(exact[0], abs=2e-5)
    assert loss == pytest.approx(exact[1], abs=1e-5)


@pytest.mark.parametrize("actions", [3, 4, 9])
@pytest.mark.parametrize("unit", [1e-90, 1, 1e90])
def test_a_single_source_of_doubt_gives_the_chances_of_its_intervals(actions, unit):
    """Action a costs a²/2 − a·z, so the best is the whole number nearest to z."""
    slope = np.arange(actions) - 1.0
    covariance = np.outer(slope, slope)[None] * unit**2
    belief = Prediction(slope[None] ** 2 / 2 * unit, np.abs(slope[None]) * unit, covariance)
    chances = np.diff(ndtr([-np.inf, *(slope[:-1] + 0.5), np.inf]))
    assert certainty.chances(belief)[0][0] == pytest.approx(
        chances, abs=1e-6 if actions == 3 else 0.003
    )


def test_actions_that_move_together_leave_no_doubt():
    belief = Prediction(np.array([[1.0, 0.0, 1e-3]]), np.ones((1, 3)), np.ones((1, 3, 3)))
    probability, loss = certainty.chances(belief)
    assert probability[0] == pytest.approx([0, 1, 0])
    assert loss == pytest.approx(0)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_barred_action_has_no_chance_and_causes_no_loss(sign):
    belief, barred = correlated(0, 3), np.tile([True, False, False], (6, 1))
    probability, loss = certainty.chances(belief.ranked(sign, barred))
    rest = Prediction(belief.mean[:, 1:], belief.sd[:, 1:], belief.covariance[:, 1:, 1:])
    assert probability[:, 1:] == pytest.approx(certainty.chances(rest.ranked(sign))[0])
    assert loss == pytest.approx(certainty.chances(rest.ranked(sign))[1])
