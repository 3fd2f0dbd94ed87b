"""One training. It depends on the results and the last fit alone, so that a restart repeats it."""

from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np

from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.data.results import ResultLog
from rankmap.ranking.surrogate.fit import Fit, Mode
from rankmap.ranking.surrogate.gp.joint import JointKernel, Part
from rankmap.ranking.surrogate.gp.noise import FactorNoise
from rankmap.ranking.surrogate.gp.priors import restarted, roughened, shortened
from rankmap.ranking.surrogate.protocol import Sharing
from rankmap.ranking.surrogate.splits.search import unseen
from rankmap.ranking.surrogate.training.data import Data
from rankmap.ranking.surrogate.training.diagnosis import diagnostics
from rankmap.ranking.surrogate.training.partition import Criterion, partitioned
from rankmap.ranking.surrogate.training.solution import Solution
from rankmap.ranking.surrogate.training.structure import Flat, Form

_SHORTER = 4, 12
"""Lengthscales are also tried at these fractions of the usual."""
_RESTARTS = (1, 0), (4, 0), (12, 0), (1, 4.5), (1, -4.5)
"""Such fractions, each with a warp."""
_CLOSE = 0.05
"""With many rows, a second start is followed only if it is within this much a row of the first."""
_ROUGHER = 8.0
"""A search goes on from a rougher kernel unless that is this far behind: twice its prior cost."""
_value = attrgetter("value")


def train(data: Data, form: Form, jumps: Criterion | None, log: ResultLog, last: Fit | None) -> Fit:
    """``data`` is taken from ``log``. Splits must meet the criterion ``jumps``."""
    terms = len(Solution.of(data, form, None).point)
    if last and not (last.mode and len(last.mode.point) == terms):
        last = None  # Its checkpoint is of a prior with other terms.
    best = whole = _searched(data, form, last.mode if last else None)
    if last is None:
        best = whole = _searched(data, form, best.reweighted(best.laplace))
    if flat := max(Flat, key=lambda flat: _lead(whole, flat)):
        form = replace(form, flat=flat)
        best = whole = Solution.of(data, form, best.reweighted(best.laplace)).descended()
    if jumps and settings.SPLITS:
        cut = Solution.of(data, form, last.cut).descended() if last and last.cut else whole
        best = partitioned(whole, cut, jumps)
    kernel, noise = best.model(best.laplace.allowance())
    if best.splits and settings.UNSEEN_SPLITS:
        groups, more = best.structure.groups, unseen(best.sample, best.splits, best.solved)
        kernel = JointKernel([*kernel.parts, *(Part(s, groups[:, [s.group]]) for s in more)])
    checks, sharing = diagnostics(best), _sharing(log, noise)
    modes = whole.reweighted(best.laplace), best.reweighted(best.laplace) if best.splits else None
    return Fit(data.centre, data.unit, kernel, noise, checks, sharing, settings.DOUBT, *modes)


def train_briefly(data: Data, form: Form, log: ResultLog) -> Fit:
    """One search from the prior's mode, and no splits."""
    best = Solution.of(data, form, None).descended()
    kernel, noise = best.model(best.laplace.allowance())
    checks, sharing = diagnostics(best), _sharing(log, noise)
    return Fit(data.centre, data.unit, kernel, noise, checks, sharing, settings.DOUBT)


def _searched(data: Data, form: Form, mode: Mode | None) -> Solution:
    return min(map(Solution.descended, _starts(data, form, mode)), key=_value)


def _lead(varying: Solution, flat: Flat) -> float:
    """In log probability, of holding those scales flat over letting all vary."""
    return varying.laplace.log_evidence(flat) - settings.FLAT_ODDS if flat else 0.0


def _starts(data: Data, form: Form, mode: Mode | None) -> list[Solution]:
    """There are several modes: a wiggle or a steep edge may pass for noise, or for roughness."""
    last = Solution.of(data, form, mode)
    if not settings.RESTARTS:
        return [last]
    usual = Solution(last.objective, np.zeros_like(last.point))
    short = [usual.with_kernels(partial(shortened, by=by)) for by in _SHORTER]
    if mode is None:
        return [last, min(short, key=_value)]
    rough = last.with_kernels(roughened)
    warm = rough if rough.value < last.value + _ROUGHER else last
    others = (warm.with_kernels(partial(restarted, by=by, warp=warp)) for by, warp in _RESTARTS)
    smooth = min(others, key=_value)
    if len(data.batches) < settings.RESTART_BELOW:
        return [warm, smooth, short[-1]]
    return [warm, smooth] if smooth.value < warm.value + _CLOSE * len(data.batches) else [warm]


def _sharing(log: ResultLog, noise: FactorNoise) -> Sharing | None:
    results, pairs = log.results, log.differences
    if not len(pairs):
        return None
    partnered = np.bincount(results.group)[results.group] > 1
    runs, freedom = int(results.count[partnered].sum()), int(np.sum(pairs.freedom + 1))
    pairs = pairs.take(slice(None, None, 1 + len(pairs) // 2000))
    left = noise.unshared(log.u[pairs.state], pairs.action, pairs.other)
    return Sharing(runs, freedom, float(np.average(left, weights=pairs.count)))
