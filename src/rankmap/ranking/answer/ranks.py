"""How sure the ranking is, given independent normal beliefs about each action's mean.

``mean`` and ``sd`` are [..., L], and the lowest mean is best.
"""

import numpy as np
from scipy.special import ndtr

_TINY = 1e-300
_REACH = 6.5
"""A normal's mass beyond this many standard deviations (4e-11) is ignored."""
_STEP = 0.08
"""The quadrature's spacing in log distance: about half an sd at any normal's mean."""


def gaps(mean: np.ndarray) -> np.ndarray:
    """[..., L] each action's distance from the best of the others: the paper's Δ_ℓ."""
    lowest = np.partition(mean, 1, axis=-1)
    best, second = lowest[..., :1], lowest[..., 1:2]
    return np.where(mean == best, second - best, mean - best)


def m_gap(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """[...] the M-gap, min E[μ] − E[min μ]: exact for two actions, approximate for more.

    The rivals are folded into one normal by the paper's Proposition 2, from the worst to the best.
    """
    order = np.argsort(mean, axis=-1)
    mean, sd = np.take_along_axis(mean, order, -1), np.take_along_axis(sd, order, -1)
    lead = mean - mean[..., :1]
    rival, rival_sd = lead[..., -1], sd[..., -1]
    for j in range(mean.shape[-1] - 2, 0, -1):
        rival, rival_sd = _minimum(rival, rival_sd, lead[..., j], sd[..., j])
    return overshoot(rival, np.hypot(rival_sd, sd[..., 0]))


def chances_and_loss(mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[n, L] each action's probability of being best, and [n] the M-gap, both to about 1e-6."""
    lead = mean - mean.min(axis=1, keepdims=True)
    ceiling = (lead + _REACH * sd).min(axis=1, keepdims=True)
    floor = lead - _REACH * sd
    contends = floor <= ceiling
    order = np.argsort(np.where(contends, lead, np.inf), axis=1, kind="stable")
    contenders = np.maximum(contends.sum(axis=1), 2)
    probability, loss = np.zeros_like(mean), np.zeros(len(mean))
    for count in np.unique(contenders):
        group = np.flatnonzero(contenders == count)
        solve = _pair if count == 2 else _quadrature
        for rows in np.array_split(group, 1 + len(group) * count // 4000):
            cells = rows[:, None], order[rows, :count]
            probability[cells], loss[rows] = solve(lead[cells], sd[cells])
    return probability, loss


def _density(z: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)


def _standardised(distance: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """distance / sd, held within ±37 so that a zero sd is harmless and the density stays normal."""
    return distance / np.maximum(np.maximum(sd, np.abs(distance) / 37), _TINY)


def overshoot(lead: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """E[max(0, −D)] for D ~ N(lead, sd²)."""
    z = _standardised(lead, sd)
    return np.maximum(sd * _density(z) - lead * ndtr(-z), 0.0)


def upset(lead: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """P(D < 0) for D ~ N(lead, sd²)."""
    return ndtr(-_standardised(lead, sd))


def _minimum(
    mean_a: np.ndarray, sd_a: np.ndarray, mean_b: np.ndarray, sd_b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd of the lower of two normals. Centring on b avoids cancellation."""
    lead, spread = mean_a - mean_b, np.hypot(sd_a, sd_b)
    z = _standardised(lead, spread)
    a_wins, bump = ndtr(-z), spread * _density(z)
    first = lead * a_wins - bump
    second = (lead**2 + sd_a**2) * a_wins + sd_b**2 * (1 - a_wins) - lead * bump
    return mean_b + first, np.sqrt(np.maximum(second - first**2, 0.0))


def _pair(lead: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spread = np.hypot(sd[:, 0], sd[:, 1])
    second = upset(lead[:, 1], spread)
    return np.column_stack([1 - second, second]), overshoot(lead[:, 1], spread)


def _quadrature(lead: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """p_ℓ = ∫ pdf_ℓ(t) ∏_{j≠ℓ} P(μ_j > t) dt, by the trapezoid rule in log(ceiling − t).

    The minimum is surely below the ceiling, and a contender's mass lies within 2·_REACH of its own
    sds from there. So nodes spaced geometrically from the ceiling resolve very unequal sds at once.
    """
    scale = np.maximum(sd.max(axis=1, keepdims=True), _TINY)
    lead, sd = lead / scale, np.maximum(sd / scale, 1e-7)
    top = lead + _REACH * sd
    ceiling = top.min(axis=1, keepdims=True)
    near = 0.5 * np.take_along_axis(sd, top.argmin(axis=1)[:, None], 1)
    width = np.log((ceiling - (lead - _REACH * sd).min(axis=1, keepdims=True)) / near)
    nodes = int(width.max() / _STEP) + 2
    distance = near * np.exp(width * np.linspace(0, 1, nodes))
    t = ceiling - distance
    z = np.clip((t[:, None, :] - lead[:, :, None]) / sd[:, :, None], -37, 2 * _REACH)
    above = ndtr(-z)
    mass = _density(z) / (sd[:, :, None] * above) * (above.prod(axis=1) * distance)[:, None, :]
    mass /= mass.sum(axis=(1, 2), keepdims=True)
    loss = -(mass.sum(axis=1) * t).sum(axis=1) * scale[:, 0]
    return mass.sum(axis=2), np.maximum(loss, 0.0)
