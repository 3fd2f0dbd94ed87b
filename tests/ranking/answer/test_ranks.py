import numpy as np
import pytest
from scipy import integrate, stats

from rankmap.ranking.answer import ranks


def test_three_actions_match_the_known_integrals():
    probability, loss = ranks.chances_and_loss(np.array([[0, 0.2, 0.5]]), np.array([[1, 0.3, 0.6]]))
    assert probability[0] == pytest.approx([0.5223, 0.3033, 0.1744], abs=5e-5)
    assert loss[0] == pytest.approx(0.39362, abs=5e-6)


@pytest.mark.parametrize("seed", range(8))
def test_very_unequal_sds_match_adaptive_quadrature(seed):
    rng = np.random.default_rng(seed)
    sd = 10 ** rng.uniform(-4, 0, 4)
    mean = sd * rng.normal(size=4)
    breaks = np.sort((mean[:, None] + np.outer(sd, [-8, -3, 0, 3, 8])).ravel())

    def density(t, action):
        others = np.arange(4) != action
        rest = stats.norm.sf(t, mean[others], sd[others]).prod()
        return np.exp(-0.5 * ((t - mean[action]) / sd[action]) ** 2) / sd[action] * rest

    action = int(rng.integers(4))
    exact = integrate.quad(density, breaks[0], breaks[-1], (action,), points=breaks, limit=200)[0]
    probability, _ = ranks.chances_and_loss(mean[None], sd[None])
    assert probability[0, action] == pytest.approx(exact / np.sqrt(2 * np.pi), abs=1e-5)


@pytest.mark.parametrize("actions", [2, 5, 50])
def test_doubt_matches_monte_carlo_with_some_sds_zero(actions):
    rng = np.random.default_rng(actions)
    mean, sd = rng.normal(size=(6, actions)), rng.uniform(0.1, 2, (6, actions))
    sd[:, 0] = 0
    draws = mean + sd * rng.standard_normal((40_000, 6, actions))
    probability, loss = ranks.chances_and_loss(mean, sd)
    wins = (draws.argmin(axis=2)[..., None] == np.arange(actions)).mean(axis=0)
    assert probability == pytest.approx(wins, abs=0.012)
    assert loss == pytest.approx(mean.min(axis=1) - draws.min(axis=2).mean(axis=0), abs=0.025)
    folded = ranks.m_gap(mean, sd)  # Exact for two actions only.
    assert folded.mean() == pytest.approx(loss.mean(), rel=1e-9 if actions == 2 else 0.1)


def test_certain_ties_share_the_probability():
    probability, loss = ranks.chances_and_loss(
        np.array([[1.0, 1, 1], [1, 1, 2], [0, 1, 2]]), np.zeros((3, 3))
    )
    assert probability == pytest.approx(np.array([[1 / 3] * 3, [0.5, 0.5, 0], [1, 0, 0]]))
    assert loss == pytest.approx(0)


def test_gaps_are_distances_from_the_best_of_the_others():
    assert ranks.gaps(np.array([[3.0, 1, 1.5]])).tolist() == [[2, 0.5, 0.5]]
