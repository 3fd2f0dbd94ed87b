"""The paper's design step: score fresh candidates and take the best, repeated to make a batch."""

import numpy as np

from rankmap.ranking.acquisition.lookahead import Lookahead
from rankmap.ranking.acquisition.request import Proposal, Request
from rankmap.ranking.acquisition.scores import SCORES, View
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.failures import FAILING


def propose(request: Request, count: int) -> list[Proposal]:
    """At least ``count`` trials: a concurrent rule gives every action at each state."""
    spec, beliefs, replicates = request.spec, request.beliefs, request.replicates
    simulated, rule = beliefs.simulated, request.method.acquisition
    x = beliefs.sample(max(request.method.candidates, 2 * count - 1), request.rng)
    u, actions = request.space.to_unit(x), len(spec.actions)
    # The outlook holds every action at the first state, then at the second, and so on.
    each = np.tile(np.eye(actions), (len(x), 1))
    outlook = Lookahead(
        request, request.surrogate, u.repeat(actions, axis=0), each, 1.0, count + actions
    )
    mean = spec.sign * request.surrogate.mean(u)
    noise = request.surrogate.noise(u) / replicates
    c, cost = _c_by_action(spec), np.array([action.cost for action in spec.actions])
    known = request.truth if rule == "known-gap-ucb" else None
    true_mean = spec.sign * known(x) if known else None
    # The score picks among the pairs of the highest standing: unused, and outside failing regions.
    standing = np.full(mean.shape, -np.inf)
    for action in simulated:
        standing[:, action] = -1.0 * (beliefs.failure(action, x) > FAILING)

    chosen: list[Proposal] = []
    while True:
        variance = outlook.variance.reshape(mean.shape)
        sd = np.sqrt(variance)
        sd_after = sd * np.sqrt(noise / (noise + variance + 1e-300))  # eq:krig-update
        gamma = c * np.sqrt(np.log(max(request.issued + len(chosen), 2)))
        score = SCORES[rule](View(mean, sd, sd_after, gamma, cost, true_mean))
        if score.ndim == 1:
            state, changed = _best(score, standing[:, simulated].min(axis=1)), simulated
        else:
            state, action = divmod(_best(score, standing), actions)
            changed = [action]
        shared = request.method.shared_seeds and len(changed) > 1
        seed = request.fresh_seed(x[state]) if shared else None
        chosen += [Proposal(x[state], action, replicates, seed) for action in changed]
        if len(chosen) >= count:
            return chosen
        standing[state] -= 2
        for action in changed:
            outlook.assume(state * actions + action, noise[state, action])


def _c_by_action(spec: Spec) -> np.ndarray:
    c = spec.design.c
    return np.array([c.get(name, 1.0) if isinstance(c, dict) else c for name in spec.action_names])


def _best(score: np.ndarray, standing: np.ndarray) -> int:
    return int(np.where(standing == standing.max(), score, -np.inf).argmax())
