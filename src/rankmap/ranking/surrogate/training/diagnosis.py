"""Each action's diagnostics, from the leave-one-out errors of its results."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from rankmap.ranking.surrogate.data.results import Results
from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.gp.priors import lengthscale_prior
from rankmap.ranking.surrogate.training.solution import Solution

_FEW_EVENTS, _MANY_RUNS = 4, 20
"""Events are few if the variation is as concentrated as in so few runs, each of so many."""
_LIKELY, _ROUNDING = 0.05, 1e-20


def diagnostics(solution: Solution) -> list[Diagnostics | None]:
    data = solution.structure.data
    results = Results.joined([block.results for block in solution.objective.blocks])
    error, variance, leverage = solution.laplace.left_out
    noise = variance * (1 - leverage)
    squares = results.freedom * results.variance + results.count * (error * (1 - leverage)) ** 2
    surprises = squares / (results.count * noise + 1e-300)
    freedom = results.freedom + (1 - leverage) ** 2
    checks: list[Diagnostics | None] = [None] * len(data.actions)
    related = data.actions.related
    for action in data.actions.simulated:
        own, size = results.action == action, max(data.size[action], 1.0)
        found = Diagnostics.of(
            results.mean[own] / size,
            error[own] / size,
            variance[own] / size**2,
            noise[own] / size**2,
        )
        # Where the scale is large a few runs make up the variation too, and are no surprise.
        # Related actions learn from each other's events.
        kin = np.isin(results.action, related) if action in related else own
        events = max(map(_effective_count, (squares[kin], surprises[kin])))
        matters = (
            squares[own].mean() > squares.mean() / 20 and results.variance[own].max() > _ROUNDING
        )
        most = min(_FEW_EVENTS, freedom[own].sum() / _MANY_RUNS, _effective_count(freedom[own]) / 4)
        unrepeated = not len(data.scatter) and noise[own].mean() > data.size[action] ** 2 / 4
        checks[action] = replace(
            found,
            unexplained=found.unexplained if len(data.u) > 1 else 0.0,
            few_events=bool(matters and events < most),
            unrepeated=bool(unrepeated and _could_be_too_fine(*data.u.shape)),
        )
    return checks


def _effective_count(shares: np.ndarray) -> float:
    return float(1 / np.square((shares + 1e-300) / (shares + 1e-300).sum()).sum())


def _could_be_too_fine(states: int, dimension: int) -> bool:
    """Whether the prior allows for a response that changes within the spacing of the states."""
    prior, spacing = lengthscale_prior(dimension), -np.log(states) / dimension
    return bool(ndtr((spacing - prior.mean) / np.hypot(prior.shared, prior.own)) > _LIKELY)
