"""Problems whose runs have several outcomes. Their noise is from events, and their means exact."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln
from scipy.stats import poisson

Inputs = dict[str, Any]
"""A number or an array for each input."""
Means = dict[str, np.ndarray]


@dataclass(frozen=True)
class Problem:
    spec: dict[str, Any]
    simulate: Callable[[Inputs, str, np.random.Generator, int], Means]
    objective: Callable[[Inputs, str], np.ndarray]
    """Its exact mean."""
    meets: Callable[[Inputs, str], np.ndarray] = lambda x, action: np.ones(1, dtype=bool)


CALLERS, PATIENCE = 20, 1.0


def _busy(x: Inputs, agents: int) -> tuple[np.ndarray, np.ndarray]:
    """Erlang's chance that a caller finds every agent busy, and each agent's load."""
    load = np.asarray(x["calls"] * x["minutes"])[..., None]
    terms = np.exp(np.arange(agents + 1) * np.log(load) - gammaln(np.arange(agents + 1) + 1))
    share = load[..., 0] / agents
    waiting = terms[..., -1] / (1 - share)
    return waiting / (terms[..., :-1].sum(axis=-1) + waiting), share


def _answer_calls(x: Inputs, action: str, rng: np.random.Generator, n: int) -> Means:
    """Callers who each meet a queue in its steady state, and wait for those ahead of them."""
    agents, draws = int(action), rng.random((n, 2, CALLERS))
    busy, share = _busy(x, agents)
    ahead = 1 + np.floor(np.log1p(-draws[:, 1]) / np.log(share))
    wait = (draws[:, 0] < busy) * rng.gamma(ahead, x["minutes"] / agents)
    overtime = (wait > 5 * PATIENCE).sum(axis=1)
    return {"wages": 100 * agents + 10.0 * overtime, "late": (wait > PATIENCE).mean(axis=1)}


def _waits_over(x: Inputs, action: str, minutes: float) -> np.ndarray:
    busy, share = _busy(x, int(action))
    return busy * np.exp(-int(action) * (1 - share) * minutes / x["minutes"])


ROTA = Problem(
    {
        "inputs": [
            {"name": "calls", "low": 0.3, "high": 0.95},
            {"name": "minutes", "low": 2, "high": 4},
        ],
        "actions": [4, 5, 6, 7],
        "objective": "wages",
        "require": [{"mean": "late", "high": 0.05}],
        "budget": {"runs": 600},
    },
    _answer_calls,
    lambda x, action: 100 * int(action) + 10 * CALLERS * _waits_over(x, action, 5 * PATIENCE),
    lambda x, action: _waits_over(x, action, PATIENCE) <= 0.05,
)

STOCKS = {"lean": 12, "usual": 17, "ample": 24}


def _await_delivery(x: Inputs, action: str, rng: np.random.Generator, n: int) -> Means:
    left = STOCKS[action] - rng.poisson(x["demand"] * x["days"], n)
    return {"left": np.maximum(left, 0), "short": np.maximum(-left, 0)}


def _left(x: Inputs, action: str) -> np.ndarray:
    sold = np.arange(STOCKS[action])[:, None]
    return ((STOCKS[action] - sold) * poisson.pmf(sold, x["demand"] * x["days"])).sum(axis=0)


STOCK = Problem(
    {
        "inputs": [{"name": "demand", "low": 2, "high": 5}, {"name": "days", "low": 2, "high": 5}],
        "actions": list(STOCKS),
        "objective": "left",
        "require": [{"mean": "short > 0", "high": 0.1}],
        "budget": {"runs": 4000},
    },
    _await_delivery,
    _left,
    lambda x, action: poisson.sf(STOCKS[action], x["demand"] * x["days"]) <= 0.1,
)

PATIENTS = 100
CARE = {"watch": (0, 1.0), "drug": (2500, 0.6), "surgery": (9000, 0.2)}
"""The cost, and the factor on the chance of an event."""


def _risk(x: Inputs, action: str) -> np.ndarray:
    return 1 - np.exp(-CARE[action][1] * x["hazard"] * (x["age"] / 60) ** 2)


def _treat(x: Inputs, action: str, rng: np.random.Generator, n: int) -> Means:
    draws = rng.random((n, 2, PATIENTS))
    event, years = draws[:, 0] < _risk(x, action), (90 - x["age"]) / 3 * (0.5 + draws[:, 1])
    cost = CARE[action][0] + 8000 * event + 300 * years
    return {"cost": cost.mean(axis=1), "qaly": (years * (1 - 0.15 * event)).mean(axis=1)}


def _net_benefit(x: Inputs, action: str) -> np.ndarray:
    risk, years = _risk(x, action), (90 - x["age"]) / 3
    return x["price"] * years * (1 - 0.15 * risk) - CARE[action][0] - 8000 * risk - 300 * years


TREATMENT = Problem(
    {
        "inputs": [
            {"name": "hazard", "low": 0.05, "high": 0.6},
            {"name": "age", "low": 45, "high": 80},
            {"name": "price", "low": 0, "high": 80_000, "simulated": False},
        ],
        "actions": list(CARE),
        "objective": "price * qaly - cost",
        "goal": "maximize",
        "budget": {"runs": 300},
    },
    _treat,
    _net_benefit,
)

SERVICES = {"yearly": 1, "quarterly": 4, "monthly": 12}


def _breakdowns(x: Inputs, action: str) -> np.ndarray:
    """A year's mean, where wear grows with the time since the last service."""
    return SERVICES[action] * (x["wear"] / SERVICES[action]) ** 1.8


def _maintain(x: Inputs, action: str, rng: np.random.Generator, n: int) -> Means:
    breakdowns = rng.poisson(_breakdowns(x, action), n)
    hours = 2 * SERVICES[action] + rng.gamma(2 * breakdowns, 6)
    return {"bills": 900.0 * SERVICES[action] + 400 * breakdowns, "hours": hours}


UPKEEP = Problem(
    {
        "inputs": [
            {"name": "wear", "low": 0.5, "high": 5},
            {"name": "price", "low": 10, "high": 1000, "log": True, "simulated": False},
        ],
        "actions": list(SERVICES),
        "objective": "bills + price * hours",
        "budget": {"runs": 300},
    },
    _maintain,
    lambda x, action: (
        (900 + 2 * x["price"]) * SERVICES[action] + (400 + 12 * x["price"]) * _breakdowns(x, action)
    ),
)

WITH_A_REQUIREMENT = {"rota": ROTA, "stock": STOCK}
WITH_A_PRICE = {"treatment": TREATMENT, "upkeep": UPKEEP}
