"""How sure a prediction makes the ranking, where the lowest mean is best."""

import numpy as np

from rankmap.ranking.answer import contenders, ranks
from rankmap.ranking.surrogate.prediction import Prediction

_DRAWS = 512
"""Quasi-random draws for four or more correlated contenders. Chances then err by about 0.01."""
_REACH = 4.5
"""A rival that is more sds than this behind the leader is not a contender."""
_GROUPS = np.array([2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 29, 38])
"""States are solved in groups, with their number of rivals rounded up to one of these."""
_CHUNK = 200_000
"""Covariances held at a time."""


def m_gap(belief: Prediction) -> np.ndarray:
    """[n] the expected loss, roughly and quickly: for progress, not for answers."""
    return (
        ranks.m_gap(belief.mean, belief.sd) if belief.covariance is None else chances(belief, 64)[1]
    )


def chances(belief: Prediction, draws: int = _DRAWS) -> tuple[np.ndarray, np.ndarray]:
    """[n, L] each action's probability of being best, and [n] the expected loss.

    Up to three contenders are compared exactly. Draws add what any others change.
    """
    if belief.covariance is None:
        return ranks.chances_and_loss(belief.mean, belief.sd)
    (leader, gap, sd), states = belief.gaps(), np.arange(len(belief.mean))
    threat, contends = ranks.overshoot(gap, sd), gap < _REACH * sd
    # Contenders by the loss that each alone would cause, then the others by their gaps.
    standing, rivals = np.where(contends, threat, -gap), contends.sum(axis=1)
    standing[states, leader] = -np.inf
    rival, probability, loss = standing.argmax(axis=1), np.zeros_like(gap), threat.max(axis=1)
    probability[states, rival] = ranks.upset(gap[states, rival], sd[states, rival])
    probability[states, leader] = 1 - probability[states, rival]
    actions = gap.shape[1]
    counts = np.append(_GROUPS, actions)[_GROUPS.searchsorted(rivals)].clip(0, actions - 1)
    for count in np.unique(counts[rivals > 1]):
        group = np.flatnonzero((counts == count) & (rivals > 1))
        for rows in np.array_split(group, 1 + len(group) * count**2 // _CHUNK):
            order = np.argsort(-standing[rows], axis=1, kind="stable")[:, :count].T
            chosen = np.vstack([leader[rows], order])
            own = belief.covariance[rows, chosen[:, None], chosen]
            of_gaps = (own[1:, 1:] - own[:1, 1:]) - (own[1:, :1] - own[0, 0])
            best, loss[rows] = contenders.chances_and_loss(gap[rows, order], of_gaps, draws)
            best = np.maximum(best, 0.0)
            probability[rows, chosen] = best / best.sum(axis=0)
    return probability, loss
