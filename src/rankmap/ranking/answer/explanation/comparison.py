"""Actions beside a baseline, and the map beside them, with intervals from the joint posterior."""

from dataclasses import dataclass

import numpy as np

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation.memo import remembered
from rankmap.ranking.answer.explanation.regrets import regrets, weighted_states
from rankmap.ranking.answer.explanation.worth import worth
from rankmap.ranking.surrogate.threads import one_blas_thread

_CONTRASTS, _MOST_STATES = 2048, 256
"""An average's error is that of so many contrasts, over at most so many states of F."""
_DRAWS = 20_000
_AFAR = 2.0
"""Runs gather where actions are close. Differences elsewhere rest on few, and their scale is this
many times as doubtful."""


@dataclass(frozen=True)
class Compared:
    """One action."""

    mean: float
    difference: float
    """Its mean less the baseline's, with a 95% interval from ``low`` to ``high``."""
    low: float
    high: float
    share: float
    """Of the states in which it is best. At one state, its chance of being best."""


def baseline_index(estimate: Estimate, baseline: object) -> int:
    """By default, that of the best single action."""
    if baseline is None:
        return worth(estimate).action
    return estimate.actions.index(estimate.spec.action(baseline, "baseline").name)


@remembered
def over_f(estimate: Estimate, baseline: int) -> list[Compared]:
    x, weights = _some_states(estimate)
    one, found = np.eye(len(estimate.actions)), worth(estimate)
    contrasts = np.broadcast_to((one - one[baseline])[:, None], (len(one), len(x), len(one)))
    sd = np.sqrt(_covariance(estimate, x, weights, contrasts).diagonal().clip(0))
    return _rows(estimate, found.means, baseline, sd, found.shares)


def at_state(estimate: Estimate, baseline: int, x: np.ndarray) -> list[Compared]:
    """``x`` is [1, d]."""
    answer, (_, sd) = estimate.answer(x), differences(estimate, baseline, x)
    return _rows(estimate, answer.mean[0], baseline, sd[0], answer.probability[0])


@one_blas_thread()
def differences(estimate: Estimate, baseline: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[n, L] each action's mean less the baseline's, and the sd of that."""
    belief = estimate.responses.predict(estimate.space.to_unit(x))
    difference = belief.mean - belief.mean[:, [baseline]]
    return difference, belief.sd_from(np.full(len(x), baseline))


@remembered
def gain_interval(estimate: Estimate) -> tuple[float, float]:
    """The action that looks best may owe that to luck, and then the map saves more over it.

    Another action may be truly best, and then the map saves less. The interval allows for both:
    its low end is from draws of the least saving over any action.
    """
    x, weights = _some_states(estimate)
    table, one, found = regrets(estimate, x), np.eye(len(estimate.actions)), worth(estimate)
    contrasts = (one[:, None] - one[table.chosen]) * table.comparable.T[: len(one), :, None]
    values, vectors = np.linalg.eigh(_covariance(estimate, x, weights, contrasts))
    errors = _standard_errors(estimate, len(one)) @ (vectors * np.sqrt(values.clip(0))) @ vectors.T
    savings = found.savings + errors
    rivals = found.savings >= found.gain  # The others save less only by being ruled out.
    low = np.quantile(savings[:, rivals].min(axis=1), 0.025)
    return float(min(low, found.gain)), float(np.quantile(savings[:, found.action], 0.975))


def _rows(
    estimate: Estimate, mean: np.ndarray, baseline: int, sd: np.ndarray, share: np.ndarray
) -> list[Compared]:
    difference = mean - mean[baseline]
    reach = sd * np.quantile(np.abs(_standard_errors(estimate, 1)), 0.95)
    table = np.column_stack([mean, difference, difference - reach, difference + reach, share])
    return [Compared(*row) for row in table.tolist()]


def _standard_errors(estimate: Estimate, count: int) -> np.ndarray:
    """[draws, count] standard normals, each row scaled for the doubt about the hyperparameters."""
    rng = np.random.default_rng(0)
    scale = rng.lognormal(0.0, _AFAR * estimate.responses.doubt, (_DRAWS, 1))
    return scale * rng.standard_normal((_DRAWS, count))


def _some_states(estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    size = min(2 ** int(np.log2(_CONTRASTS / len(estimate.actions))), _MOST_STATES)
    return weighted_states(estimate, size)


@one_blas_thread()
def _covariance(
    estimate: Estimate, x: np.ndarray, weights: np.ndarray, contrasts: np.ndarray
) -> np.ndarray:
    """[k, k] of the averages over the states ``x`` of the [k, n, L] ``contrasts``."""
    count, u = len(contrasts), estimate.space.to_unit(x)
    by_state = contrasts.swapaxes(0, 1).reshape(count * len(u), -1)
    posterior = estimate.responses.contrasts(u.repeat(count, axis=0), by_state)
    covariance = posterior.covariance(slice(None), slice(None))
    blocks = covariance.reshape(len(u), count, len(u), count)
    return np.einsum("iajb,i,j->ab", blocks, weights, weights, optimize=True)
