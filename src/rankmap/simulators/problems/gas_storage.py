"""A gas store run for a year: inject, hold or withdraw, given the price and the inventory.

The logarithm of the price reverts to a level that is low in spring and high in autumn. The store
starts empty, and gas left in it at the end is lost.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rankmap.ranking.problem.schema import NotBoolean, Strict
from rankmap.simulators.problems.options import Dates, Price, Rate, Volatility
from rankmap.simulators.problems.staged import StagedProblem, States

Share = Annotated[float, Field(ge=0.01, le=1), NotBoolean]


class GasParams(Strict):
    price: Price = 3.0
    """The first price, and the middle of the seasonal level."""
    season: Rate = 0.2
    """The amplitude of the level's logarithm."""
    reversion: Annotated[float, Field(ge=0.1, le=50), NotBoolean] = 4.0
    """The speed, a year, at which the price returns to its level."""
    volatility: Volatility = 0.6
    injection: Share = 0.2
    """The most that goes in at one date, as a share of the capacity."""
    withdrawal: Share = 0.25
    """The most that comes out."""
    fee: Annotated[float, Field(ge=0, le=1e6), NotBoolean] = 0.05
    """The cost of moving one capacity's worth of gas, in or out."""
    rate: Rate = 0.06
    dates: Dates = 24


@dataclass(frozen=True)
class GasStorage:
    params: GasParams

    def step(
        self, t: int, x: States, action: np.ndarray, rng: np.random.Generator, n: int
    ) -> tuple[np.ndarray, States]:
        p = self.params
        wanted = p.injection * (action == "inject") - p.withdrawal * (action == "withdraw")
        inventory = np.clip(x["inventory"] + wanted, 0, 1)
        bought = inventory - x["inventory"]

        level = math.log(p.price) - p.season * math.sin(2 * math.pi * t / p.dates)
        memory = math.exp(-p.reversion / p.dates)
        spread = p.volatility * math.sqrt((1 - memory**2) / (2 * p.reversion))
        price = np.exp(level + memory * (np.log(x["price"]) - level) + rng.normal(0, spread, n))
        profit = -bought * x["price"] - p.fee * np.abs(bought)
        return profit, {"price": price, "inventory": inventory}


def _statement(params: GasParams) -> dict[str, Any]:
    reach = math.exp(params.season + 2 * params.volatility / math.sqrt(2 * params.reversion))
    return {
        "inputs": [
            {
                "name": "price",
                "low": params.price / reach,
                "high": params.price * reach,
                "log": True,
            },
            {"name": "inventory", "low": 0.0, "high": 1.0, "unit": "share of capacity"},
        ],
        "actions": [{"name": name} for name in ("inject", "hold", "withdraw")],
        "goal": "maximize",
        "budget": {"runs": 10_000 * params.dates},
        "stages": {
            "horizon": params.dates,
            "discount": math.exp(-params.rate / params.dates),
            "start": {"price": params.price, "inventory": 0.0},
            "baseline": "hold",
            "paths": 200_000,
        },
    }


GAS_STORAGE = StagedProblem(
    name="gas-storage",
    description="When to inject, hold or withdraw gas, given its price and the inventory.",
    params=GasParams,
    statement=_statement,
    model=GasStorage,
)
