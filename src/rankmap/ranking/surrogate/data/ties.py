"""Where two actions give the very same runs, as when a measure is never triggered.

No smooth model can be sure of a gap of exactly 0, so it would go on comparing them there.
"""

import numpy as np
import scipy  # Its subpackages are slow to import, and load on first use.

from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.data.results import ResultLog


def chance_of_differing(
    log: ResultLog, u: np.ndarray, leader: np.ndarray, actions: int
) -> np.ndarray:
    """[n, L] that a run of each action at ``u`` differs from the ``leader``'s on the same seed.

    It is the share of the nearest runs that did, with one more imagined.
    """
    pairs, chance = log.differences, np.ones((len(u), actions))
    tied = (pairs.mean == 0) & (pairs.variance == 0)
    for a, b in np.unique(np.column_stack([pairs.action, pairs.other])[tied], axis=0):
        own, (led,) = (pairs.action == a) & (pairs.other == b), np.nonzero(np.isin(leader, (a, b)))
        tree, ranks = scipy.spatial.KDTree(log.u[pairs.state[own]]), np.arange(own.sum()) + 1
        near = tree.query(u[led], ranks[: settings.TIE_NEIGHBOURS])[1]
        runs, same = pairs.count[own][near], tied[own][near]
        chance[led, a + b - leader[led]] = 1 - (runs * same).sum(axis=1) / (runs.sum(axis=1) + 1)
    return chance
