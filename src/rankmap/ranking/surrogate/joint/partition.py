"""Whether some rows are better explained with splits, and with which."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.joint.fitting import Solution
from rankmap.ranking.surrogate.splits import search
from rankmap.ranking.surrogate.splits.split import Partition
from rankmap.ranking.surrogate.training.priors import lengthscale_prior

_ROUNDS = 3
"""Of adding splits and then training, in one training."""
_SLACK = 10.0
"""Further splits are worth training if they are within this log probability of winning."""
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


def partitioned(whole: Solution, last: Partition | None, criterion: Criterion) -> Solution:
    """The best partition that can be reached from the ``last`` one, or else ``whole``."""
    best, fitting = whole, whole.fitting
    if last and last.splits:
        start = replace(whole, partition=Partition(fitting.roughened(last.point), last.splits))
        best = fitting.trained(_revised(start).partition)
    for _ in range(_ROUNDS):
        # A kernel that has adapted to jumps hides them, so a smooth one is tried first.
        point = fitting.structure.changed(best.partition.point, _smoothed)
        smooth = replace(best, partition=Partition(point, best.partition.splits))
        # Sloped pieces can pass for a flight of steps, so kinks wait until no jump is left to add.
        tries = product([False, True][: 1 + criterion.kinks], [smooth, best])
        grown = next(filter(None, (_grown(start, best, kinks) for kinks, start in tries)), None)
        if grown is None:
            break
        best = grown
    return best if best.partition.splits and _wins(best, whole, criterion) else whole


def _grown(start: Solution, rival: Solution, kinks: bool) -> Solution | None:
    """``start`` with further splits, trained, if that beats ``rival``."""
    splits, behind = start.partition.splits, rival.log_probability - start.log_probability
    for split, odds in search.additions(start.data, splits, start.solved, kinks):
        splits, behind = [*splits, split], behind - odds
        if behind > _SLACK + (search.MOST_SPLITS - len(splits)) * odds / 2:
            return None  # Those still to come can't be expected to make it up.
    if splits is start.partition.splits or behind > _SLACK:
        return None
    grown = _revised(start.fitting.trained(Partition(start.partition.point, splits)))
    lead = (
        grown.log_probability - rival.log_probability + _HEAD_START * (not rival.partition.splits)
    )
    return grown if lead > 0 and len(grown.partition.splits) > len(rival.partition.splits) else None


def _revised(solution: Solution) -> Solution:
    splits = search.revised(solution.data, solution.partition.splits)
    return replace(solution, partition=Partition(solution.partition.point, splits))


def _wins(cut: Solution, whole: Solution, criterion: Criterion) -> bool:
    if cut.log_probability < whole.log_probability + criterion.log_odds:
        return False
    if criterion.standard_errors is None:
        return True
    leads = cut.solved.cross_validated() - whole.solved.cross_validated()
    return leads.mean() > criterion.standard_errors * leads.std() / np.sqrt(len(leads))


def _smoothed(kernel: Kernel, loadings: np.ndarray) -> Kernel:
    usual = np.exp(lengthscale_prior(len(kernel.warp)).mean)
    return replace(
        kernel,
        lengthscale=np.maximum(kernel.lengthscale, usual),
        sharp=np.minimum(kernel.sharp, 1e-3),
        smooth=np.maximum(kernel.smooth, 7.0),
        rough=min(kernel.rough, 1e-4),
        warp=kernel.warp / 4,
    )
