"""Dynamic programming on a fine grid, written apart from the bundled models that it checks."""

import math

import numpy as np
from scipy.special import ndtr

from rankmap.ranking.answer.staged import StagedEstimate
from rankmap.simulators.problems.gas_storage import GasParams
from rankmap.simulators.problems.options import PutParams


def gas_value(
    params: GasParams, policy: StagedEstimate | None = None, prices: int = 1201, levels: int = 21
) -> float:
    """The value of ``policy``, or the best possible one.

    The rates must be multiples of the spacing of the inventory's ``levels``, which is then exact.
    """
    steady = params.volatility / math.sqrt(2 * params.reversion)
    logs = math.log(params.price) + np.linspace(-1, 1, prices) * (params.season + 6 * steady)
    memory = math.exp(-params.reversion / params.dates)
    rates = np.array([params.injection, 0, -params.withdrawal]) * (levels - 1)
    if not np.allclose(rates, rates.round()):
        raise ValueError(f"the rates are not on a grid of {levels} levels")
    now = np.arange(levels)
    after = np.clip(now + rates.round().astype(int)[:, None], 0, levels - 1)
    bought = ((after - now) / (levels - 1))[:, None, :]
    profit = -bought * np.exp(logs)[:, None] - params.fee * np.abs(bought)
    states = np.stack(np.meshgrid(np.exp(logs), now / (levels - 1), indexing="ij"), axis=-1)
    value = np.zeros((prices, levels))
    for t in reversed(range(params.dates)):
        level = math.log(params.price) - params.season * math.sin(2 * math.pi * t / params.dates)
        moves = _moves(logs, level + memory * (logs - level), steady * math.sqrt(1 - memory**2))
        later = math.exp(-params.rate / params.dates) * moves @ value
        value = _chosen(profit + later[:, after].transpose(1, 0, 2), policy, t, states)
    return float(value[prices // 2, 0])


def put_value(params: PutParams, policy: StagedEstimate | None = None, prices: int = 2401) -> float:
    """The value of ``policy``, or the best possible one."""
    years = params.maturity / params.dates
    width = 6 * params.volatility * math.sqrt(params.maturity)
    logs = math.log(params.spot) + np.linspace(-width, width, prices)
    drift = (params.rate - params.dividend - params.volatility**2 / 2) * years
    moves = _moves(logs, logs + drift, params.volatility * math.sqrt(years))
    value = payoff = np.maximum(params.strike - np.exp(logs), 0)
    for t in reversed(range(params.dates)):
        worth = np.stack([payoff, math.exp(-params.rate * years) * moves @ value])
        value = _chosen(worth, policy, t, np.exp(logs)[:, None])
    return float(value[prices // 2])


def _moves(grid: np.ndarray, means: np.ndarray, sd: float) -> np.ndarray:
    """The chance that a normal step from each point ends nearest to each other one."""
    edges = np.concatenate([[-np.inf], (grid[1:] + grid[:-1]) / 2, [np.inf]])
    return np.diff(ndtr((edges - means[:, None]) / sd), axis=1)


def _chosen(
    worth: np.ndarray, policy: StagedEstimate | None, stage: int, states: np.ndarray
) -> np.ndarray:
    """From each action's worth in each state, that of the action taken."""
    if policy is None:
        return worth.max(axis=0)
    inside = np.clip(states, policy.space.low, policy.space.high).reshape(-1, states.shape[-1])
    taken = policy.stage(stage).best(inside).reshape(worth.shape[1:])
    return np.take_along_axis(worth, taken[None], axis=0)[0]
