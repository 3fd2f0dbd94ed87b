"""Which actions meet a job's requirements, and what that does to their ranking.

The errors of different requirements, and of the objective, are taken as independent.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from rankmap.ranking.answer import ranks
from rankmap.ranking.problem.spec import Requirement
from rankmap.ranking.surrogate.prediction import Prediction


def chance_of_meeting(requirement: Requirement, belief: Prediction) -> np.ndarray:
    """[n, L] that the mean is within its bounds."""
    low = -np.inf if requirement.low is None else requirement.low
    high = np.inf if requirement.high is None else requirement.high
    sd = belief.sd + 1e-150
    return np.asarray(ndtr((high - belief.mean) / sd) - ndtr((low - belief.mean) / sd))


def ruled_out(
    barred: np.ndarray, feasible: np.ndarray, certainty: float
) -> tuple[np.ndarray, np.ndarray]:
    """[n, L] the actions that are ``barred`` or not sure enough, and [n] where that is all of them.

    There the likeliest is left in, so that a ranking has a leader.
    """
    out = barred | (feasible < certainty)
    none = out.all(axis=1)
    out[none, np.where(barred, -1.0, feasible)[none].argmax(axis=1)] = False
    return out, none


def chances_among(belief: Prediction, feasible: np.ndarray) -> np.ndarray:
    """[n, L] each action's chance of being the best of those that truly meet the requirements.

    It must meet them, and each rival must fail them or be worse. That is exact for two actions, and
    for a sure ranking. The chances add up to that of any action meeting them.
    """
    size, count = feasible.shape
    chance = feasible.copy()
    for action in range(count):
        lead = belief.mean - belief.mean[:, [action]]
        beaten = feasible * ranks.upset(lead, belief.sd_from(np.full(size, action)))
        chance[:, action] *= np.delete(1 - beaten, action, axis=1).prod(axis=1)
    some = 1 - (1 - feasible).prod(axis=1, keepdims=True)
    return np.asarray(chance * some / (chance.sum(axis=1, keepdims=True) + 1e-300))


def cost_of_caution(
    belief: Prediction, chances: np.ndarray, out: np.ndarray, none: np.ndarray
) -> np.ndarray:
    """[n] the expected loss to actions that are ruled ``out``, and may be best after all.

    Where there is no choice, nothing can be lost in the objective's units.
    """
    leader = np.where(out, np.inf, belief.mean).argmin(axis=1)
    lead, sd = belief.mean - belief.mean[np.arange(len(out)), leader, None], belief.sd_from(leader)
    if_better = ranks.overshoot(lead, sd) / np.maximum(ranks.upset(lead, sd), 1e-12)
    return np.asarray((out * chances * if_better).sum(axis=1) * ~none)


def stakes(mean: np.ndarray, meeting: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each requirement, [n, L] what it would lose to misjudge whether an action meets it.

    That is its lead over what would be chosen in its place, as far as it meets the others and no
    better action meets them all. Having no action is worse than the worst by two usual gaps.
    """
    order = mean.argsort(axis=1)
    cost, feasible = (np.take_along_axis(own, order, 1) for own in (mean, np.prod(meeting, axis=0)))
    instead, lead = cost[:, -1] + (2 * np.diff(cost).mean() or 1.0), np.empty_like(mean)
    for place in reversed(range(mean.shape[1])):
        lead[:, place] = instead - cost[:, place]
        instead = instead - feasible[:, place] * lead[:, place]
    lead[:, 1:] *= np.cumprod(1 - feasible, axis=1)[:, :-1]
    lead = np.take_along_axis(lead, order.argsort(axis=1), 1)
    return [lead * np.delete(meeting, r, axis=0).prod(axis=0) for r in range(len(meeting))]
