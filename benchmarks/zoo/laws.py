"""Kinds of outcome. Each turns three standardised drivers into a mean and a way to draw runs.

``common`` and ``size`` are the same for all the actions, and ``effect`` is an action's own. A run
is a function of [events, n] standard normals, part of which a seed shares between the actions.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaincinv, ndtr
from scipy.stats import norm, poisson

EVENTS = 120
"""The most normals that one run uses."""
_PLACES = np.arange(9)
"""The numbers of customers that the waiting room can hold."""


class Law(NamedTuple):
    mean: np.ndarray
    run: Callable[[np.ndarray], np.ndarray]


def normal(common: np.ndarray, size: np.ndarray, effect: np.ndarray) -> Law:
    mean = 3 * common + effect
    return Law(mean, lambda z: mean + np.exp(0.4 * size) * z[0])


def decades(common: np.ndarray, size: np.ndarray, effect: np.ndarray) -> Law:
    """Costs over several orders of magnitude, with noise in proportion."""
    mean = np.exp(2 * size + effect)
    return Law(mean, lambda z: mean * np.exp(0.6 * z[0] - 0.6**2 / 2))


def counts(common: np.ndarray, size: np.ndarray, effect: np.ndarray) -> Law:
    mean = np.exp(1 + 1.2 * common + effect)
    return Law(mean, lambda z: poisson.ppf(ndtr(z[0]), mean))


def yes_no(common: np.ndarray, size: np.ndarray, effect: np.ndarray) -> Law:
    chance = expit(2 * (common + effect))
    return Law(chance, lambda z: 1.0 * (ndtr(z[0]) < chance))


def outbreak(common: np.ndarray, size: np.ndarray, effect: np.ndarray) -> Law:
    """It dies out at once, and always so below the threshold, or else it takes a large toll."""
    reproduction = np.exp(0.5 + 0.5 * common + 0.7 * effect)
    chance = np.maximum(1 - 1 / reproduction, 0)
    toll = -1000 * np.exp(0.3 * size) * np.expm1(-reproduction)
    return Law(chance * toll, lambda z: toll * (ndtr(z[0]) < chance))


def congestion(common: np.ndarray, size: np.ndarray, effect: np.ndarray) -> Law:
    """Delays that soar as the load nears the capacity."""
    load = np.minimum(expit(0.8 + common) * np.exp(0.1 + 0.3 * effect), 1)
    mean = 1 / (1.02 - load)
    return Law(mean, lambda z: mean * gammaincinv(4, ndtr(z[0])) / 4)


def shortfall(common: np.ndarray, size: np.ndarray, effect: np.ndarray) -> Law:
    """Normal demand beyond a capacity: nothing in most runs on one side, a slope on the other."""
    excess, sd = 2 * (common + effect), 0.7 * np.exp(0.3 * size)
    mean = excess * ndtr(excess / sd) + sd * norm.pdf(excess / sd)
    return Law(mean, lambda z: np.maximum(excess + sd * z[0], 0))


def waiting_room(common: np.ndarray, size: np.ndarray, effect: np.ndarray) -> Law:
    """The mean length of a queue, simulated event by event from its stationary distribution."""
    load = np.exp(0.5 * common + 0.6 * effect)
    stationary = load[:, None] ** _PLACES
    stationary /= stationary.sum(axis=1, keepdims=True)

    def run(z: np.ndarray) -> np.ndarray:
        waiting = (ndtr(z[0])[:, None] > stationary.cumsum(axis=1)[:, :-1]).sum(axis=1)
        total = np.zeros(z.shape[1])
        for arrives in ndtr(z[1:]) < load / (1 + load):
            waiting = np.minimum(np.maximum(waiting + 2 * arrives - 1, 0), _PLACES[-1])
            total += waiting
        return total / (EVENTS - 1)

    return Law(stationary @ _PLACES, run)


LAWS = (normal, decades, counts, yes_no, outbreak, congestion, shortfall, waiting_room)
