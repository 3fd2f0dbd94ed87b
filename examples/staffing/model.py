"""A day in a call centre. Callers wait in one queue for the first agent who is free."""

import heapq

import numpy as np

HOURS, WAGE, TRAINED_WAGE = 8, 22, 26


def simulate(x, action, rng):
    arrivals = np.sort(rng.uniform(0, 60 * HOURS, rng.poisson(x["calls"] * HOURS)))
    lengths = rng.exponential(5 if action["trained"] else 6, len(arrivals))
    free, waits = [0.0] * action["agents"], []
    for arrival, length in zip(arrivals, lengths, strict=True):
        start = max(arrival, free[0])
        heapq.heapreplace(free, start + length)
        waits.append(start - arrival)
    return {
        "wages": action["agents"] * HOURS * (TRAINED_WAGE if action["trained"] else WAGE),
        "late": np.mean(np.array(waits) > 2),
        "wait": np.mean(waits),
    }
