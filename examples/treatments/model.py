"""Three treatments for one condition, simulated for a cohort of patients over ten years."""

import numpy as np

PATIENTS, YEARS, DISCOUNT = 200, 10, 0.03
TREATMENTS = {  # Cost at the start, cost a year, and the factor on the risk of an event.
    "watch": (0, 50, 1.0),
    "drug": (0, 900, 0.6),
    "surgery": (14_000, 100, 0.25),
}


def simulate(x, rng):
    """Every treatment for the same patients, so one call gives them all."""
    draws = rng.random((PATIENTS, YEARS))
    worth = (1 + DISCOUNT) ** -np.arange(YEARS)
    results = {}
    for name, (start, yearly, factor) in TREATMENTS.items():
        events = (draws < factor * x["risk"]).cumsum(axis=1)
        first = np.diff(events > 0, prepend=False)
        cost = start + (yearly + 12_000 * first + 1_000 * (events > 0)) @ worth
        qaly = np.where(events > 0, 0.6, 0.85) @ worth
        results[name] = {"cost": cost.mean(), "qaly": qaly.mean()}
    return results
