"""The weight F, which says how much each state matters to the loss."""

from functools import cached_property
from itertools import compress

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
        x = listed_states(spec, space)
        weights = np.array(spec.weight.weights or np.ones(len(x))) * space.feasible(x)
        if not weights.any():
            raise InputError("weight.states: none with a weight above 0 meets the constraints")
        x, weights = x[weights > 0], weights[weights > 0]
        if (free := left_out(spec, space)).any():
            x = np.where(free, _uniform(space, size, rng), x[systematic_sample(weights, size, rng)])
            weights = np.ones(size)
    x, index = np.unique(x, axis=0, return_inverse=True)
    mass = np.bincount(index, weights)
    if len(x) > size:
        kept, mass = np.unique(systematic_sample(mass, size, rng), return_counts=True)
        x = x[kept]
    return x, mass / mass.sum()


def left_out(spec: Spec, space: Space) -> np.ndarray:
    """[d] the inputs that aren't simulated, and that F's states lack. F is uniform in those."""
    assert spec.weight is not None
    return space.unsimulated & [name not in spec.weight.states[0] for name in space.names]


def listed_states(spec: Spec, space: Space) -> np.ndarray:
    """[n, d] F's states in their own order, with inputs that are ``left_out`` at their middle."""
    assert spec.weight is not None
    states = spec.weight.states
    if (free := left_out(spec, space)).any():
        (middle,) = space.states(space.middle[None])
        states = [
            state | {name: middle[name] for name in compress(middle, free)} for state in states
        ]
    try:
        return space.parse(states, exact=spec.weight.only)
    except InputError as error:
        raise InputError(f"weight.states: {error}") from None


class Runnable:
    """The states at which trials may be made: those within the constraints, or ``only`` F's."""

    def __init__(self, spec: Spec, space: Space) -> None:
        self._space, self._listed = space, None
        if spec.weight and spec.weight.only:
            x = space.as_run(listed_states(spec, space))
            self._listed = np.unique(x[space.feasible(x)], axis=0)

    def nearest(self, x: np.ndarray) -> np.ndarray:
        """[n, d] the listed state that is nearest to each, or the same if none are listed."""
        x = self._space.as_run(x)
        if self._listed is None:
            return x
        return np.asarray(self._listed[self._tree.query(self._space.to_unit(x))[1]])

    def holds(self, x: np.ndarray) -> np.ndarray:
        listed = (self.nearest(x) == self._space.as_run(x)).all(axis=1)
        return np.asarray(listed & self._space.feasible(x))

    @cached_property
    def _tree(self) -> "scipy.spatial.KDTree":
        assert self._listed is not None
        return scipy.spatial.KDTree(self._space.to_unit(self._listed))


def _uniform(space: Space, size: int, rng: np.random.Generator) -> np.ndarray:
    """The first feasible points of a scrambled Sobol sequence."""

    def sobol(draws: int) -> np.ndarray:
        sequence = scipy.stats.qmc.Sobol(space.dimension, rng=rng)
        return sequence.random_base2((draws - 1).bit_length())

    return space.spread(size, sobol, rng)
