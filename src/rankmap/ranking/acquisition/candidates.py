"""The candidates of integrated Gap-SUR: states, each with two actions to compare there."""

import numpy as np

from rankmap.ranking.acquisition.references import References
from rankmap.ranking.acquisition.request import Request
from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.surrogate import settings


def candidates(
    request: Request, near: References, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[n, d] states and two [n] actions, which are the same where one would be a constant."""
    space, rng = request.space, request.rng
    anywhere = request.beliefs.sample(1 + int(settings.ANYWHERE * size), rng)
    source = rng.choice(near.draws, size + len(anywhere) + int(settings.REVISITS * size))
    centres = space.nearest(near.x[source[:size]])
    reach = (
        np.exp(rng.uniform(np.log(settings.NEAREST), np.log(settings.FURTHEST), (size, 1)))
        * ~space.categorical
    )
    u = space.to_unit(centres) + reach * rng.standard_normal(centres.shape)
    moved = space.from_unit(np.clip(u, 0.0, 1.0))
    a, b = _widened(request, near.leader[source], near.rival[source])
    old = _revisits(request, np.where(rng.random(len(a)) < 0.5, a, b)[size + len(anywhere) :])
    x = np.vstack([np.where(space.feasible(moved)[:, None], moved, centres), anywhere, old])
    x = request.beliefs.runnable.nearest(x)
    # A constant can't be run. The other action then stands for both, or any other if there is none.
    simulated = request.beliefs.simulated
    a = np.where(
        np.isin(a, simulated), a, np.where(np.isin(b, simulated), b, rng.choice(simulated, len(a)))
    )
    b, inside = np.where(np.isin(b, simulated), b, a), space.feasible(x)
    return x[inside], np.minimum(a, b)[inside], np.maximum(a, b)[inside]


def _revisits(request: Request, actions: np.ndarray) -> np.ndarray:
    """A site of each of ``actions``, more likely a late one: a state that was best may be again."""
    x = request.beliefs.sample(len(actions), request.rng)
    for action in np.unique(actions):
        if len(sites := request.beliefs.model.sites(action).x):
            rows = np.flatnonzero(actions == action)
            x[rows] = sites[(len(sites) * np.sqrt(request.rng.random(len(rows)))).astype(int)]
    return x


def _widened(request: Request, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some pairs of ordered actions, moved apart: a wider difference shows a slope more clearly."""
    order = Actions.of(request.spec).ordered
    if not len(order) or not request.method.joint:
        return a, b
    rank = np.full(len(request.spec.actions), -1)
    rank[order] = np.arange(len(order))
    low, high = np.sort([rank[a], rank[b]], axis=0)
    down, up = request.rng.geometric(1 / (1 + len(order) / 12), (2, len(a))) - 1
    moved = (low >= 0) & (request.rng.random(len(a)) < settings.WIDER)
    low, high = np.maximum(low - down, 0), np.minimum(high + up, len(order) - 1)
    return np.where(moved, order[low], a), np.where(moved, order[high], b)
