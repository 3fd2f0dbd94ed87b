"""The default acquisition, against Monte Carlo."""

import numpy as np
import pytest

from rankmap.ranking.acquisition.integrated import Menu
from rankmap.ranking.acquisition.references import references
from tests.support.studies import SQUARE, answer, make


def simulate(x, action, rng, n):
    common, own = rng.standard_normal(n), rng.standard_normal((3, n))["abc".index(action)]
    mean = {"a": np.sin(5 * x["x"]) * x["y"], "b": x["x"] - 0.5, "c": 0.6 - x["y"]}[action]
    return mean + (0.1 + 0.2 * x["x"]) * (common + own)


def simulated_shifts(surrogate, states, weights, u, actions):
    """[draws, n] how the means of some contrasts move, once ``actions`` are run at ``u``."""
    size, rng = len(states), np.random.default_rng(0)
    states = np.vstack([states, np.tile(u, (len(actions), 1))])
    posterior = surrogate.contrasts(states, np.vstack([weights, np.eye(3)[actions]]))
    covariance = posterior.covariance(slice(size, None), slice(None))
    noise = np.diag(surrogate.noise(u[None])[0, actions])
    if len(actions) == 2:
        left = surrogate.unshared(u[None], actions[:1], actions[1:])[0]
        noise += (1 - np.eye(2)) * noise.trace() * (1 - left) / 2
    total = covariance[:, size:] + noise
    surprises = rng.multivariate_normal(np.zeros(len(actions)), total, 600)
    return np.vstack([surprises, -surprises]) @ np.linalg.solve(total, covariance[:, :size])


def test_the_score_is_a_simulated_fall_in_variance_and_follows_that_in_the_loss():
    study, one = make(400, inputs=SQUARE, actions=list("abc"), replicates=1), np.eye(3)
    while study.runs < 120:
        for trial in study.ask(12):
            answer(study, trial, simulate)
    menu, request = Menu(study._request()), study._request()
    (near,), surrogate, pool = references(request), request.surrogate, request.beliefs.pool
    states = np.vstack([near.x, pool.repeat(3, axis=0)])
    weights = np.vstack([one[near.rival] - one[near.leader], np.tile(one, (len(pool), 1))])
    gains, before, scores, falls = menu.gains()[0], surrogate.mean(pool), [], []
    for index in range(0, len(menu.x), 9):
        for kind, sides in enumerate([[0], [1], [0, 1]]):
            trial = menu.x[index], menu.actions[sides, index]
            gaps, means = np.hsplit(
                simulated_shifts(surrogate, states, weights, *trial), [len(near.x)]
            )
            variance = near.weight @ gaps.var(axis=0) / near.unit**2
            assert gains[kind, index] == pytest.approx(variance, rel=0.2)
            after = before + means.reshape(len(means), -1, 3)
            falls.append(before.min(axis=1).mean() - after.min(axis=2).mean())
            scores.append(gains[kind, index])
    # They are not proportional: the score also keeps an eye on gaps that one trial can't upset.
    assert np.corrcoef(scores, falls)[0, 1] > 0.7
