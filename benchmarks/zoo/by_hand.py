"""A careful modeller with no tool: every action on one seed, and a ridge polynomial of each gap."""

from itertools import combinations_with_replacement, product

import numpy as np
from scipy.stats import qmc

from benchmarks.zoo.simulator import Simulator

_MOST_STATES = 250
_PENALTIES = (1e-3, 0.03, 1.0, 10.0)


def loss_by_hand(simulator: Simulator) -> float:
    """The degree and the penalty are chosen by leave-one-out error."""
    each = simulator.runs // simulator.actions
    states = qmc.Halton(simulator.inputs, rng=1).random(min(each, _MOST_STATES))
    runs = np.zeros((len(states), simulator.actions))
    for (index, state), action in product(enumerate(states), range(simulator.actions)):
        rng = np.random.default_rng([simulator.number, index])
        runs[index, action] = simulator.run(state, action, each // len(states), rng).mean()
    gaps, least = runs - runs[:, :1], np.full(simulator.actions, np.inf)
    fitted = np.zeros((len(simulator.states), simulator.actions))
    for degree in (1, 2, 3)[: 3 if simulator.inputs < 10 else 2]:
        terms, everywhere = (_terms(simulator, x, degree) for x in (states, simulator.states))
        for penalty in _PENALTIES:
            solver = np.linalg.solve(terms.T @ terms + penalty * np.eye(terms.shape[1]), terms.T)
            hat = terms @ solver
            error = np.square((gaps - hat @ gaps) / (1 - hat.diagonal()[:, None])).sum(axis=0)
            fitted = np.where(error < least, everywhere @ (solver @ gaps), fitted)
            least = np.minimum(least, error)
    return simulator.loss(fitted.argmin(axis=1))


def _terms(simulator: Simulator, x: np.ndarray, degree: int) -> np.ndarray:
    """The monomials. The constant is large, so that the penalty spares it."""
    z = 2 * x - 1
    if count := simulator.categories:
        z = np.hstack([np.eye(count)[(x[:, 0] * count).astype(int)], z[:, 1:]])
    powers = (combinations_with_replacement(z.T, k) for k in range(1, degree + 1))
    products = [np.prod(factors, axis=0) for own in powers for factors in own]
    return np.column_stack([np.full(len(z), 100.0), *products])
