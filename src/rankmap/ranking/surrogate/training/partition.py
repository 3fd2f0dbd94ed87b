"""Whether the rows are better explained with splits, and with which."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.gp.priors import smoothed
from rankmap.ranking.surrogate.splits import search
from rankmap.ranking.surrogate.training.solution import Solution

_ROUNDS = 3
"""Of adding splits and then training, in one training."""
_SLACK, _REGAINED = 10.0, 0.25
"""Further splits are worth training if they are within this log probability of winning, and this
share of how far behind they started: the scales and the kernel have yet to adapt to them."""
_HEAD_START = 3.0
"""The first splits may be this far behind for a round, since they can reveal others."""


@dataclass(frozen=True)
class Criterion:
    """What a partition must show to take the place of a model without one."""

    log_odds: float
    standard_errors: float | None
    """Of its lead in leave-one-out log density, if it needs one."""
    kinks: bool
    """Whether changes of slope are looked for, besides jumps."""


BY_EVIDENCE = Criterion(0.0, None, kinks=True)
IF_CLEAR = Criterion(2.0, 1.0, kinks=False)


def partitioned(whole: Solution, start: Solution, criterion: Criterion) -> Solution:
    """The best partition that can be reached from ``start``, or else ``whole``, which has none."""
    best = _revised(start)
    for _ in range(_ROUNDS):
        tries = (_best_grown(each, best, criterion) for each in _starts(best))
        grown = next(filter(None, tries), None)
        if grown is None:
            break
        best = grown
    return best if best.splits and _wins(best, whole, criterion) else whole


def _starts(best: Solution) -> Iterator[Solution]:
    """A kernel or a scale that has adapted to jumps hides them, so plainer ones are tried too."""
    for every in (True, False):
        smooth = best.with_kernels(partial(smoothed, every=every))
        if smooth.value < best.value + _HEAD_START:
            break  # It had not adapted.
        yield smooth
    yield best
    if not best.splits and (flat := best.with_flat_scales()).value > best.value + _SLACK:
        yield flat


def _best_grown(start: Solution, rival: Solution, criterion: Criterion) -> Solution | None:
    """Sloped pieces can pass for a flight of steps, and a step for a kink, so both are tried."""
    tries = (_grown(start, rival, kinks) for kinks in {False, criterion.kinks})
    return max(filter(None, tries), key=lambda grown: grown.log_probability, default=None)


def _grown(start: Solution, rival: Solution, kinks: bool) -> Solution | None:
    """``start`` with further splits, trained, if that beats ``rival``."""
    splits, behind = start.splits, rival.log_probability - start.log_probability
    slack = _SLACK + _REGAINED * max(behind, 0.0)
    for split, odds in search.additions(start.sample, splits, start.solved, kinks):
        splits, behind = [*splits, split], behind - odds
        if behind > slack + (settings.MOST_SPLITS - len(splits)) * odds:
            return None  # Those still to come can't be expected to make it up.
    if splits is start.splits or behind > slack:
        return None
    grown = _revised(start.with_splits(splits).descended())
    lead = grown.log_probability - rival.log_probability + _HEAD_START * (not rival.splits)
    return grown if lead > 0 and len(grown.splits) > len(rival.splits) else None


def _revised(solution: Solution) -> Solution:
    if not solution.splits:
        return solution
    return solution.with_splits(search.revised(solution.sample, solution.splits))


def _wins(cut: Solution, whole: Solution, criterion: Criterion) -> bool:
    if cut.log_probability < whole.log_probability + criterion.log_odds:
        return False
    if criterion.standard_errors is None:
        return True
    leads = cut.solved.cross_validated() - whole.solved.cross_validated()
    return leads.mean() > criterion.standard_errors * leads.std() / np.sqrt(len(leads))
