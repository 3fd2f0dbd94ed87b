"""The default acquisition, against Monte Carlo."""

import numpy as np

from rankmap.ranking.acquisition.integrated import Menu
from tests.support.studies import SQUARE, answer, make


def simulate(x, action, rng, n):
    common, own = rng.standard_normal(n), rng.standard_normal((3, n))["abc".index(action)]
    mean = {"a": np.sin(5 * x["x"]) * x["y"], "b": x["x"] - 0.5, "c": 0.6 - x["y"]}[action]
    return mean + (0.1 + 0.2 * x["x"]) * (common + own)


def simulated_gain(surrogate, pool, u, actions, rng):
    """How much better the map's choices get, on average, once ``actions`` are run at ``u``."""
    one, cells = np.eye(3), 3 * len(pool)
    states = np.vstack([pool.repeat(3, axis=0), np.tile(u, (len(actions), 1))])
    weights = np.vstack([np.tile(one, (len(pool), 1)), one[actions]])
    covariance = surrogate.contrasts(states, weights).covariance(slice(cells, None), slice(None))
    noise = np.diag(surrogate.noise(u[None])[0, actions])
    if len(actions) == 2:
        left = surrogate.unshared(u[None], actions[:1], actions[1:])[0]
        noise += (1 - np.eye(2)) * noise.trace() * (1 - left) / 2
    total = covariance[:, cells:] + noise
    surprises = rng.multivariate_normal(np.zeros(len(actions)), total, 300)
    shifts = np.vstack([surprises, -surprises]) @ np.linalg.solve(total, covariance[:, :cells])
    before = surrogate.mean(pool)
    return before.min(axis=1).mean() - (before + shifts.reshape(600, -1, 3)).min(axis=2).mean()


def test_the_score_follows_the_simulated_fall_in_the_loss():
    study = make(400, inputs=SQUARE, actions=list("abc"), replicates=1)
    while study.runs < 120:
        for trial in study.ask(12):
            answer(study, trial, simulate)
    request, rng = study._request(), np.random.default_rng(0)
    menu = Menu(request)
    scores, falls = [], []
    for index in range(0, len(menu.x), 9):
        for kind, sides in enumerate([[0], [1], [0, 1]]):
            given = request.beliefs.pool, menu.x[index], menu.actions[sides, index]
            falls.append(simulated_gain(request.surrogate, *given, rng))
            scores.append(menu.gains()[0][kind, index])
    assert np.corrcoef(scores, falls)[0, 1] > 0.9
    assert falls[np.argmax(scores)] > 0.7 * max(falls)
