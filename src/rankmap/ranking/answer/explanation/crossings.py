"""Over one input: how far the point where two actions change places may be from its estimate."""

import math

import numpy as np

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.surrogate.failures import FAILING

_POINTS = 4097
_Z95, _TAIL = 1.96, 0.025
_SURELY_FAILS = 0.95


class Crossings:
    def __init__(self, estimate: Estimate) -> None:
        space = estimate.space
        x = space.from_unit(np.linspace(0, 1, _POINTS)[:, None])
        # The sampled states serve where constraints leave little of the range.
        x = np.vstack([x[space.feasible(x)], space.sample(_POINTS // 16, np.random.default_rng(0))])
        self._space, self._sign, self._values = space, estimate.spec.sign, np.unique(x)
        self._answer, self._required = estimate.answer(self._values[:, None]), estimate.required

    def interval(self, threshold: float, below: int, above: int) -> tuple[float, float]:
        """From the nearest state below the threshold where the action ``below`` beats ``above``
        with 97.5% certainty, to the nearest one above it where the reverse holds.

        Where there is no such state, it ends with the input's range.
        """
        values, under = self._values, self._values < threshold
        before = np.flatnonzero(self._beats(below, above) & under)
        after = np.flatnonzero(self._beats(above, below) & ~under)
        # A discrete threshold is the first value of the upper action, so it can't be `before`.
        low = values[before[-1]] + self._space.steps[0] if len(before) else values[0]
        high = values[after[0] if len(after) else -1]
        ends = np.clip(_outward(low, high) if low < high else [high, high], values[0], values[-1])
        since, until = self._space.nearest(ends[:, None])[:, 0].tolist()
        return since, until

    def _beats(self, action: int, rival: int) -> np.ndarray:
        if self._required:  # A third action may then lead, and `rival` may stand for none.
            best = self._answer.probability
            return np.asarray(np.column_stack([best, 1 - best.sum(axis=1)])[:, rival] < _TAIL)
        mean, sd, failure = self._answer.mean, self._answer.sd, self._answer.failure
        lead = self._sign * (mean[:, rival] - mean[:, action])
        # The model tells how two actions' errors go together only for the leading pair.
        leading = np.isin((self._sign * mean).argsort(axis=1)[:, :2], [action, rival]).all(axis=1)
        leading &= failure.max(axis=1) <= FAILING
        apart = np.hypot(sd[:, action], sd[:, rival])
        ahead = lead > _Z95 * np.where(leading, self._answer.margin_sd, apart)
        runs = failure[:, action] <= FAILING
        surely_runs = failure[:, action] < 1 - _SURELY_FAILS
        both_fail = ~runs & (failure[:, rival] > FAILING)
        return (ahead & (surely_runs | both_fail)) | (runs & (failure[:, rival] > _SURELY_FAILS))


def _outward(low: float, high: float) -> list[float]:
    """An interval widened to the second digit of its width."""
    power = math.floor(math.log10(min(high - low, low if low > 0 else math.inf))) - 1
    ends = math.floor(low / 10.0**power + 1e-9), math.ceil(high / 10.0**power - 1e-9)
    return [float(f"{end}e{power}") for end in ends]
