"""Splits of the unit square."""

import numpy as np

from rankmap.ranking.surrogate.splits.split import Split, ThresholdBelief, sides_prior


def nested_splits():
    """One along x, somewhere from 0.3 to 0.6, and one along y above it."""
    prior = sides_prior(np.zeros(2, bool))
    kernel = prior.kernel(np.full(prior.size, 0.8))
    across = ThresholdBelief(0, np.array([0.3, 0.5, 0.6]), np.array([0, 0.2, 1]))
    first = Split(1, 0, [], across, kernel)
    along = ThresholdBelief(1, np.array([0.4, 0.7]), np.array([0.0, 1.0]))
    return [first, Split(2, 0, first.cells()[1], along, kernel)]
