"""The paper's epidemic: wait, or pay for social distancing that slows the spread?

A run costs 1 for each new infection. Acting also costs ``action_cost`` for each susceptible.
"""

from functools import lru_cache
from itertools import islice
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.schema import NotBoolean, State, Strict
from rankmap.simulators.problems.outbreak import mean_sizes, sample_sizes
from rankmap.simulators.problems.problem import BundledProblem

Rate = Annotated[float, Field(ge=1e-3, le=1e3), NotBoolean]


class SirParams(Strict):
    population: Annotated[int, Field(ge=20, le=10_000), NotBoolean] = 2000
    """The number of people. By default s spans 60% to 90% of them, and i up to 10%."""
    beta_wait: Rate = 0.75
    """The contact rate if nothing is done."""
    beta_act: Rate = 0.5
    """The contact rate under social distancing."""
    gamma: Rate = 0.5
    """The recovery rate."""
    action_cost: Annotated[float, Field(ge=0, le=1e3), NotBoolean] = 0.25
    """The cost of acting, for each susceptible."""

    def spread(self, action: str) -> float:
        beta = {"wait": self.beta_wait, "act": self.beta_act}[action]
        return beta / (self.gamma * self.population)

    def price(self, action: str) -> float:
        return self.action_cost if action == "act" else 0.0


def _box(population: int) -> tuple[int, int, int]:
    """The default range of states: the lowest s, the highest s and the highest i."""
    return population * 6 // 10, population * 9 // 10, population // 10


def _statement(params: SirParams) -> dict[str, Any]:
    s_low, s_high, i_high = _box(params.population)
    return {
        "inputs": [
            {"name": "s", "type": "integer", "low": s_low, "high": s_high, "unit": "susceptible"},
            {"name": "i", "type": "integer", "low": 0, "high": i_high, "unit": "infected"},
        ],
        "constraints": [{"coefficients": {"s": 1, "i": 1}, "high": params.population}],
        "actions": [{"name": "wait"}, {"name": "act"}],
        "budget": {"runs": 20_000},
    }


def _paper_setup(params: SirParams) -> dict[str, Any]:
    return {
        "replicates": 100,
        "design": {"preset": "paper", "initial": 50, "layout": "lattice", "candidates": 100},
    }


def _head_counts(params: SirParams, x: np.ndarray) -> np.ndarray:
    """States ``[n, 2]`` as whole numbers of people, checked against the population."""
    x = np.rint(x)
    possible = (x >= 0).all(axis=1) & (x.sum(axis=1) <= params.population)
    if not possible.all():
        s, i = x[possible.argmin()]
        raise InputError(
            f"sir: received s = {s:g} and i = {i:g}; expected counts of 0 or more with a sum of at "
            f"most {params.population}. Narrow the inputs, or raise params.population"
        )
    return x.astype(int)


def _runs(params: SirParams, x: State, action: str, rng: np.random.Generator, n: int) -> np.ndarray:
    s, i = _head_counts(params, np.array([[x["s"], x["i"]]], dtype=float))[0]
    return sample_sizes(s, i, params.spread(action), rng, n) + params.price(action) * s


@lru_cache(maxsize=4)
def _table(population: int, spread: float) -> np.ndarray:
    """Mean outbreak sizes over the default box, by s − the lowest s and by i."""
    s_low, s_high, i_high = _box(population)
    rows = islice(mean_sizes(population, spread), s_low, s_high + 1)
    return np.array([row[: i_high + 1].copy() for row in rows])


def _means(params: SirParams, x: np.ndarray, action: str) -> np.ndarray:
    s, i = _head_counts(params, x).T
    s_low, s_high, i_high = _box(params.population)
    if ((s_low <= s) & (s <= s_high) & (i <= i_high)).all():
        sizes = _table(params.population, params.spread(action))[s - s_low, i]
    else:  # A table of every state could take gigabytes, so each row is read as it goes by.
        sizes = np.empty(len(s))
        for level, row in enumerate(mean_sizes(params.population, params.spread(action))):
            here = s == level
            sizes[here] = row[i[here]]
    return sizes + params.price(action) * s


SIR = BundledProblem(
    name="sir",
    description="An outbreak with s people susceptible and i infected: wait, or act to slow it?",
    params=SirParams,
    statement=_statement,
    paper_setup=_paper_setup,
    runs=_runs,
    means=_means,
)
