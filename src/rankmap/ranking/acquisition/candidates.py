"""The candidates of integrated Gap-SUR: states, each with two actions to compare there."""

import numpy as np

from rankmap.ranking.acquisition.references import References
from rankmap.ranking.acquisition.request import Request
from rankmap.ranking.surrogate import settings


def candidates(
    request: Request, near: References, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[n, d] states and two [n] actions, which are the same where one would be a constant."""
    space, rng = request.space, request.rng
    source = rng.choice(near.draws, size + 1)
    centres = space.nearest(near.x[source[:size]])
    reach = np.exp(rng.uniform(np.log(settings.NEAREST), np.log(settings.FURTHEST), (size, 1)))
    u = space.to_unit(centres) + reach * ~space.categorical * rng.standard_normal(centres.shape)
    moved = space.from_unit(np.clip(u, 0.0, 1.0))
    a, b = near.leader[source], near.rival[source]
    anywhere = request.beliefs.sample(1, rng)  # So that one at least meets the constraints.
    x = np.vstack([np.where(space.feasible(moved)[:, None], moved, centres), anywhere])
    x = request.beliefs.runnable.nearest(x)
    # A constant can't be run. The other action then stands for both, or any other if there is none.
    simulated = request.beliefs.simulated
    other = np.where(np.isin(b, simulated), b, rng.choice(simulated, len(a)))
    a = np.where(np.isin(a, simulated), a, other)
    b, inside = np.where(np.isin(b, simulated), b, a), space.feasible(x)
    return x[inside], np.minimum(a, b)[inside], np.maximum(a, b)[inside]
