"""What fresh runs say of a map's gain. Nothing here rests on the model."""

from dataclasses import dataclass

import numpy as np

_DRAWS, _MOST_BINS = 4000, 500
_FEW = 5
"""With fewer unusual differences than this, their size is not known from themselves."""


@dataclass(frozen=True)
class Checked:
    """The map's gain over the best single action, with a 95% interval, from ``runs`` fresh runs."""

    gain: float
    low: float
    high: float
    runs: int


def measured(single: np.ndarray, chosen: np.ndarray, share: float, runs: int) -> Checked:
    """From [n] costs of the single action and of the map's, each pair at one state and seed.

    The states are drawn from the ``share`` of F in which the two actions differ.
    """
    savings = single - chosen
    reach = np.abs(savings).max()
    if np.count_nonzero(~np.isclose(savings, np.median(savings), atol=1e-12 * reach)) < _FEW:
        reach = max(reach, np.ptp([single, chosen]))
    low, high = mean_interval(savings, reach)
    return Checked(float(share * savings.mean()), share * low, share * high, runs)


def mean_interval(values: np.ndarray, reach: float) -> tuple[float, float]:
    """A 95% interval for the mean of values that lie within ±``reach``, however skewed.

    It is Gaffke's: the Bayesian bootstrap, with one more value imagined at the end in question.
    For zeros and ones it is Clopper and Pearson's.
    """
    bins = np.array_split(np.sort(values), min(len(values), _MOST_BINS))
    weights = np.random.default_rng(0).dirichlet([*map(len, bins), 1], _DRAWS)
    seen, imagined = weights[:, :-1] @ [own.mean() for own in bins], weights[:, -1] * reach
    return float(np.quantile(seen - imagined, 0.025)), float(np.quantile(seen + imagined, 0.975))
