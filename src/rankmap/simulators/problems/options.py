"""Bermudan options on geometric Brownian motions: when to exercise.

Stage t is the time t · maturity / dates, and maturity itself is the terminal reward. Each box
starts at the strike, so a state out of the money takes the action of the strike's: to hold.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rankmap.ranking.problem.schema import NotBoolean, Strict
from rankmap.simulators.problems.staged import StagedProblem, States

Price = Annotated[float, Field(ge=1e-3, le=1e6), NotBoolean]
Rate = Annotated[float, Field(ge=0, le=1), NotBoolean]
Volatility = Annotated[float, Field(ge=0.01, le=1), NotBoolean]
Years = Annotated[float, Field(ge=0.01, le=30), NotBoolean]
Dates = Annotated[int, Field(ge=1, le=250), NotBoolean]

_FOLLOWERS = ("second", "third", "fourth", "fifth")


class PutParams(Strict):
    spot: Price = 36.0
    strike: Price = 40.0
    rate: Rate = 0.06
    dividend: Rate = 0.0
    volatility: Volatility = 0.2
    maturity: Years = 1.0
    dates: Dates = 50
    """Exercise dates, evenly spaced up to maturity."""


class MaxCallParams(Strict):
    assets: Annotated[int, Field(ge=2, le=1 + len(_FOLLOWERS)), NotBoolean] = 2
    """Independent, and alike in every parameter."""
    spot: Price = 100.0
    strike: Price = 100.0
    rate: Rate = 0.05
    dividend: Rate = 0.1
    volatility: Volatility = 0.2
    maturity: Years = 3.0
    dates: Dates = 9
    """Exercise dates, evenly spaced up to maturity."""


@dataclass(frozen=True)
class Put:
    params: PutParams

    def step(
        self, t: int, x: States, action: np.ndarray, rng: np.random.Generator, n: int
    ) -> tuple[np.ndarray, States, np.ndarray]:
        exercised = action == "exercise"
        price = x["price"] * _growth(self.params, rng, n)
        return exercised * self.terminal(x), {"price": price}, exercised

    def terminal(self, x: States) -> np.ndarray:
        return np.maximum(self.params.strike - x["price"], 0)


@dataclass(frozen=True)
class MaxCall:
    """The assets are alike, so the state need not say which is which.

    It is the highest price, and each of the others as a share of the one above it.
    """

    params: MaxCallParams

    def step(
        self, t: int, x: States, action: np.ndarray, rng: np.random.Generator, n: int
    ) -> tuple[np.ndarray, States, np.ndarray]:
        exercised = action == "exercise"
        followers = _FOLLOWERS[: self.params.assets - 1]
        prices = np.cumprod([x["highest"], *(x[name] for name in followers)], axis=0)
        prices = -np.sort(-prices * _growth(self.params, rng, prices.shape), axis=0)
        shares = dict(zip(followers, prices[1:] / prices[:-1], strict=True))
        return exercised * self.terminal(x), {"highest": prices[0], **shares}, exercised

    def terminal(self, x: States) -> np.ndarray:
        return np.maximum(x["highest"] - self.params.strike, 0)


def _growth(params: PutParams | MaxCallParams, rng: np.random.Generator, size: Any) -> np.ndarray:
    """Risk-neutral growth factors from one date to the next."""
    years = params.maturity / params.dates
    drift = (params.rate - params.dividend - params.volatility**2 / 2) * years
    return np.exp(rng.normal(drift, params.volatility * math.sqrt(years), size))


def _reach(params: PutParams | MaxCallParams) -> float:
    """The factor by which a price moves in two standard deviations, up to maturity."""
    return math.exp(2 * params.volatility * math.sqrt(params.maturity))


def _exercise(
    params: PutParams | MaxCallParams, start: dict[str, float], runs_a_date: int
) -> dict[str, Any]:
    return {
        "actions": [{"name": "exercise"}, {"name": "hold"}],
        "goal": "maximize",
        "budget": {"runs": runs_a_date * params.dates},
        "stages": {
            "horizon": params.dates,
            "discount": math.exp(-params.rate * params.maturity / params.dates),
            "start": start,
            "baseline": "exercise",
            "paths": 1_000_000,
        },
    }


def _put_statement(params: PutParams) -> dict[str, Any]:
    low = min(params.spot, params.strike) / _reach(params)
    inputs = [{"name": "price", "low": low, "high": params.strike}]
    return {"inputs": inputs} | _exercise(params, {"price": params.spot}, 20_000)


def _max_call_statement(params: MaxCallParams) -> dict[str, Any]:
    followers, reach = _FOLLOWERS[: params.assets - 1], _reach(params)
    inputs = [
        {"name": "highest", "low": params.strike, "high": max(params.spot, params.strike) * reach},
        *(
            {"name": name, "low": 1 / reach, "high": 1.0, "unit": "share of the price above"}
            for name in followers
        ),
    ]
    start = {"highest": params.spot} | dict.fromkeys(followers, 1.0)
    return {"inputs": inputs} | _exercise(params, start, 100_000 * params.assets)


BERMUDAN_PUT = StagedProblem(
    name="bermudan-put",
    description="When to exercise a put on one asset, over 50 dates.",
    params=PutParams,
    statement=_put_statement,
    model=Put,
)
MAX_CALL = StagedProblem(
    name="max-call",
    description="When to exercise a call on the highest of several assets, over 9 dates.",
    params=MaxCallParams,
    statement=_max_call_statement,
    model=MaxCall,
)
