"""Whether rows are results of a job's own trials, and not other runs with the same numbers."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from rankmap.ranking.problem.space import Space
from rankmap.ranking.trials.trial import Trial
from rankmap.simulators.calls import run_number

_NEAR = 5e-3
"""How far a spreadsheet's rounding may move a state, as a share of each input's range."""


def answering(
    space: Space,
    trials: Sequence[Trial],
    x: np.ndarray,
    actions: Sequence[str],
    seeds: Sequence[int | None],
) -> np.ndarray:
    """[n] whether each row answers the trial whose number it has.

    A row with the trial's seed must have a state that is near the trial's, or is that one rounded.
    A row without a seed needs both, and most such rows must agree: any table may have an ``id``.
    """
    if not trials:
        return np.zeros(0, dtype=bool)
    asked = space.parse([trial.x for trial in trials])
    near = np.abs(space.to_unit(x) - space.to_unit(asked)) <= _NEAR
    rounded = x == asked
    for i, j in np.argwhere(~rounded & ~space.discrete).tolist():
        rounded[i, j] = abs(x[i, j] - asked[i, j]) <= _last_place(float(x[i, j]))
    seeded = np.array([seed is not None for seed in seeds])
    same = np.where(seeded[:, None], rounded | (near & ~space.discrete), rounded & near).all(axis=1)
    same &= [
        trial.action in (action, None)
        and (seed is None or run_number(trial, seed) < trial.replicates)
        for trial, action, seed in zip(trials, actions, seeds, strict=True)
    ]
    if 2 * same[~seeded].sum() < (~seeded).sum():
        same &= seeded
    return same


def _last_place(number: float) -> float:
    """A unit of the last digit that was written, and at least what single precision loses."""
    written = 10.0 ** int(Decimal(repr(number)).normalize().as_tuple().exponent)
    return max(written, 2.0**-23 * abs(number))
