"""What following a map saves, and what more runs would bring."""

from dataclasses import dataclass

import numpy as np

from rankmap.ranking.answer.estimate import NONE, Estimate
from rankmap.ranking.answer.explanation.memo import remembered
from rankmap.ranking.answer.explanation.regrets import regrets_over_f, weighted_states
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
    """The share of F in which that action fails or may not be chosen, and the map has another."""
    shares: np.ndarray
    """[L] the share of F in which the map takes each action."""
    means: np.ndarray
    """[L] each action's mean over F."""
    savings: np.ndarray
    """[L] the gain over each action."""
    failure: float
    """The chance, over F, that a trial of the map's action fails."""
    unmet: float
    """The share of F in which no action may be chosen."""


@remembered
def worth(estimate: Estimate) -> Worth:
    x, weights = weighted_states(estimate)
    table, count = regrets_over_f(estimate), len(estimate.actions)
    action = int((weights @ table.loss)[:count].argmin())
    savings = (weights @ (table.loss * table.comparable))[:count]
    unmet, taken = float(weights @ (table.chosen == NONE)), weights * (table.chosen != NONE)
    return Worth(
        action,
        gain=float(savings[action]),
        failing=float(taken @ table.fails[:, action]),
        shares=np.bincount(table.chosen % count, taken, count),
        means=weights @ table.mean,
        savings=savings,
        failure=float(taken @ estimate.failure(x)[np.arange(len(x)), table.chosen]),
        unmet=unmet,
    )


def mean_outcomes(
    means: dict[str, np.ndarray], chosen: np.ndarray, weights: np.ndarray
) -> dict[str, float]:
    """Of the [n] ``chosen`` actions, from each outcome's [n, L] ``means``, where there are any."""
    found = {}
    for name, table in means.items():
        own = table[np.arange(len(chosen)), chosen]
        if (mass := weights * (chosen != NONE) * ~np.isnan(own)).any():
            found[name] = float(np.average(np.nan_to_num(own), weights=mass))
    return found


@remembered
def outcomes_over_f(estimate: Estimate) -> dict[str, np.ndarray]:
    """At the ``weighted_states``."""
    return estimate.outcome_means(weighted_states(estimate)[0])


def outcomes_of_map(estimate: Estimate) -> dict[str, float]:
    """Each outcome's mean over F, if the map is followed."""
    chosen, weights = regrets_over_f(estimate).chosen, weighted_states(estimate)[1]
    return mean_outcomes(outcomes_over_f(estimate), chosen, weights)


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
