"""What following a map saves, and what more runs would bring."""

from dataclasses import dataclass

import numpy as np

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation.memo import remembered
from rankmap.ranking.answer.explanation.regrets import regrets, weighted_states
from rankmap.ranking.answer.staged import StagedEstimate

_SLOWEST, _FASTEST = 0.5, 1.0
"""Bounds on β in loss ∝ runs^−β. An error in a mean falls as runs^−½. The loss falls as that
error where two actions are level over a whole region, and as its square where they cross."""
_SPAN = 4.0
"""β is fitted over the latest growth of the runs by this factor."""
_FEWEST_POINTS = 5


@dataclass(frozen=True, eq=False)
class Worth:
    """The map beside the best single action."""

    action: int
    gain: float
    """min over a of E[μ_a(X)] − E[μ_map(X)], for X from F. It counts where both actions run."""
    failing: float
    """The share of F in which that action fails, and the map's does not."""
    shares: np.ndarray
    """[L] the share of F in which the map takes each action."""
    means: np.ndarray
    """[L] each action's mean over F."""
    savings: np.ndarray
    """[L] the gain over each action."""
    failure: float
    """The chance, over F, that a trial of the map's action fails."""


@remembered
def worth(estimate: Estimate) -> Worth:
    x, weights = weighted_states(estimate)
    table = regrets(estimate, x)
    action, savings = (
        int((weights @ table.loss).argmin()),
        weights @ (table.loss * table.comparable),
    )
    return Worth(
        action,
        gain=float(savings[action]),
        failing=float(weights @ table.fails[:, action]),
        shares=np.bincount(table.chosen, weights, len(estimate.actions)),
        means=weights @ table.mean,
        savings=savings,
        failure=float(weights @ estimate.failure(x)[np.arange(len(x)), table.chosen]),
    )


def gain(estimate: Estimate | StagedEstimate) -> float:
    """Of many stages, the discounted sum of each one's gain over its own best single action."""
    if isinstance(estimate, Estimate):
        return worth(estimate).gain
    return sum(factor * gain(stage) for factor, stage in estimate.discounted)


def runs_to_halve(estimate: Estimate | StagedEstimate) -> int | None:
    """About how many more runs would halve the expected loss. None if there is none to halve."""
    if isinstance(estimate, Estimate):
        more = _more_runs(estimate)
    else:
        more = sum(_more_runs(stage) for stage in estimate.solved.values())
    return int(float(f"{more:.2g}")) or None


def _more_runs(estimate: Estimate) -> float:
    """Extrapolates a power law through the history of the loss."""
    history = np.array(estimate.history, dtype=float)
    runs, loss = history[-1]
    if loss <= 0:
        return 0.0
    recent = np.log(history[(history[:, 0] * _SPAN >= runs) & (history[:, 1] > 0)])
    rate = (_SLOWEST + _FASTEST) / 2
    if len(recent) >= _FEWEST_POINTS and np.ptp(recent[:, 0]) >= np.log(_SPAN) / 2:
        rate = np.clip(-np.polyfit(recent[:, 0], recent[:, 1], 1)[0], _SLOWEST, _FASTEST)
    return float(runs * (2 ** (1 / rate) - 1))
