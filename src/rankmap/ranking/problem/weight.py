"""The weight F, which says how much each state matters to the loss."""

import numpy as np
import scipy  # Its subpackages are slow to import, and load on first use.

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec


def systematic_sample(weights: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """[size] indices in proportion to ``weights``, with less variance than independent draws."""
    cumulative = np.cumsum(weights)
    marks = (rng.random() + np.arange(size)) * (cumulative[-1] / size)
    return np.minimum(np.searchsorted(cumulative, marks, side="right"), len(weights) - 1)


def reference(
    spec: Spec, space: Space, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A quadrature rule for F: at most ``size`` states, and weights that sum to 1."""
    if spec.weight is None:
        x, weights = _uniform(space, size, rng), np.ones(size)
    else:
        try:
            x = space.parse(spec.weight.states)
        except InputError as error:
            raise InputError(f"weight.states: {error}") from None
        weights = np.array(spec.weight.weights or np.ones(len(x))) * space.feasible(x)
        if not weights.any():
            raise InputError("weight.states: none with a weight above 0 meets the constraints")
        x, weights = x[weights > 0], weights[weights > 0]
    x, index = np.unique(x, axis=0, return_inverse=True)
    mass = np.bincount(index, weights)
    if len(x) > size:
        kept, mass = np.unique(systematic_sample(mass, size, rng), return_counts=True)
        x = x[kept]
    return x, mass / mass.sum()


def _uniform(space: Space, size: int, rng: np.random.Generator) -> np.ndarray:
    """The first feasible points of a scrambled Sobol sequence."""

    def sobol(draws: int) -> np.ndarray:
        sequence = scipy.stats.qmc.Sobol(space.dimension, rng=rng)
        return sequence.random_base2((draws - 1).bit_length())

    return space.spread(size, sobol, rng)
