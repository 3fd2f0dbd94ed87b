"""The paper's pointwise acquisitions. Each scores [n, L] candidates; the highest is sampled.

Equations are cited by their labels in the paper's source.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from rankmap.ranking.answer import ranks


@dataclass(frozen=True)
class View:
    """The posterior at n candidate states. The arrays are [n, L], and the lowest mean is best."""

    mean: np.ndarray
    sd: np.ndarray
    sd_after: np.ndarray
    """The sd after one more trial of that action at that state (eq:krig-update)."""
    gamma: np.ndarray
    """[L] the UCB weight, c √(log k)."""
    cost: np.ndarray
    """[L] the cost of a run."""
    true_mean: np.ndarray | None


Score = Callable[[View], np.ndarray]


def gap_sur(view: View) -> np.ndarray:
    """The fall in the M-gap at the candidate itself (eq:MGap), for each unit of cost."""
    actions = view.mean.shape[1]
    sampled = np.eye(actions + 1, actions, dtype=bool)  # The last row samples nothing.
    sd = np.where(sampled, view.sd_after[:, None], view.sd[:, None])
    m_gap = ranks.m_gap(np.broadcast_to(view.mean[:, None], sd.shape), sd)
    return (m_gap[:, -1:] - m_gap[:, :-1]) / view.cost


def gap_ucb(view: View) -> np.ndarray:
    """A small gap and a large sd (eq:EGapSd)."""
    return -ranks.gaps(view.mean) + view.gamma * view.sd


def gap_alc(view: View) -> np.ndarray:
    """A small gap and a large fall in the sd (the remark after eq:MGap)."""
    return -ranks.gaps(view.mean) + view.gamma * (view.sd - view.sd_after)


def known_gap_ucb(view: View) -> np.ndarray:
    """Gap-UCB with the exact gaps."""
    assert view.true_mean is not None
    return -ranks.gaps(view.true_mean) + view.gamma * view.sd


def pure_m_gap(view: View) -> np.ndarray:
    """The state with the largest M-gap, then the action with the largest sd (eq:pure-Mgap)."""
    return _state_then_sd(m_gap(view), view)


def two_step(view: View) -> np.ndarray:
    """The state with the smallest gap, then the action with the largest sd (eq:two-step)."""
    return _state_then_sd(-ranks.gaps(view.mean).min(axis=1), view)


def m_gap(view: View) -> np.ndarray:
    """[n] the M-gap (M-Gap)."""
    return ranks.m_gap(view.mean, view.sd)


def entropy(view: View) -> np.ndarray:
    """[n] the entropy of which action is best (eq:P-entropy)."""
    return entr(_ranked_probabilities(view)).sum(axis=1)


def best_versus_second(view: View) -> np.ndarray:
    """[n] how close the two lowest means are in their chance of being best (eq:BvSB)."""
    probability = _ranked_probabilities(view)
    return probability[:, 1] - probability[:, 0]


def best_probability(view: View) -> np.ndarray:
    """[n] how unlikely the lowest mean is to be best (eq:best)."""
    return -_ranked_probabilities(view)[:, 0]


def _ucb(complexity: Score) -> Score:
    """Γ(x) + γ δ_ℓ(x)."""
    return lambda view: complexity(view)[:, None] + view.gamma * view.sd


def _concurrent(complexity: Score) -> Score:
    """Γ(x) + γ Σ δ_ℓ(x) (eq:conc-best)."""
    return lambda view: complexity(view) + view.sd @ view.gamma


def _ranked_probabilities(view: View) -> np.ndarray:
    return np.take_along_axis(
        ranks.chances_and_loss(view.mean, view.sd)[0], view.mean.argsort(axis=1), 1
    )


def _state_then_sd(by_state: np.ndarray, view: View) -> np.ndarray:
    """Scores that order by state first: its rank, plus less than 1 for the action's sd."""
    rank = by_state.argsort().argsort()
    return rank[:, None] + view.sd.argsort(axis=1).argsort(axis=1) / view.sd.shape[1]


SCORES: dict[str, Score] = {
    "gap-sur": gap_sur,
    "gap-ucb": gap_ucb,
    "gap-alc": gap_alc,
    "known-gap-ucb": known_gap_ucb,
    "entropy-ucb": _ucb(entropy),
    "bvsb-ucb": _ucb(best_versus_second),
    "best-ucb": _ucb(best_probability),
    "m-gap": pure_m_gap,
    "two-step": two_step,
    # These score [n] states alone, and every action is sampled at the best one.
    "concurrent-m-gap": m_gap,
    "concurrent-entropy": _concurrent(entropy),
    "concurrent-bvsb": _concurrent(best_versus_second),
    "concurrent-best": _concurrent(best_probability),
}
