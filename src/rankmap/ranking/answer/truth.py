"""A policy's true loss, for problems whose exact answer is known."""

from collections.abc import Callable

import numpy as np

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.problem.weight import reference

Truth = Callable[[np.ndarray], np.ndarray]
"""From [n, d] states to [n, L] exact means."""


def true_loss(policy: Estimate, truth: Truth, size: int = 65_536) -> float:
    """The paper's loss: how much worse the chosen action is than the best, averaged over F."""
    x, weights = reference(policy.spec, policy.space, size, np.random.default_rng([0, 2]))
    exact = truth(x) * policy.spec.sign
    return float(weights @ (exact[np.arange(len(x)), policy.best(x)] - exact.min(axis=1)))
