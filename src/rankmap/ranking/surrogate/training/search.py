"""The search for a posterior mode."""

from collections.abc import Callable

import numpy as np
import scipy  # Its subpackages are slow to import, and load on first use.

_MOST_STEPS = 100


def descend(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray]], start: np.ndarray, tolerance: float
) -> tuple[float, np.ndarray]:
    """A local minimum and its point, by L-BFGS. ``objective`` gives a value and its gradient.

    It ends when two steps in a row each gain less than ``tolerance``.
    """
    last, slow = np.inf, 0

    def settled(intermediate_result: "scipy.optimize.OptimizeResult") -> None:
        nonlocal last, slow
        slow = slow + 1 if last - intermediate_result.fun < tolerance else 0
        last = intermediate_result.fun
        if slow > 1:
            raise StopIteration

    options = {"maxiter": _MOST_STEPS, "maxcor": 20}
    best = scipy.optimize.minimize(
        objective, start, jac=True, method="L-BFGS-B", callback=settled, options=options
    )
    return float(best.fun), best.x
