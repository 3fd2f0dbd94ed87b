"""The paper's two-dimensional example: five smooth surfaces, each the lowest somewhere."""

from typing import Any

import numpy as np

from rankmap.ranking.problem.schema import State, Strict
from rankmap.simulators.problems.problem import BundledProblem, NoiseSd

_SURFACES = {
    "y1": lambda x1, x2: 2 - x1**2 - 0.5 * x2**2,
    "y2": lambda x1, x2: 2 * (x1 - 1) ** 2 + 2 * x2**2 - 2,
    "y3": lambda x1, x2: 2 * np.sin(2 * x1) + 2,
    "y4": lambda x1, x2: 8 * (x1 - 1) ** 2 + 8 * x2**2 - 3,
    "y5": lambda x1, x2: 0.5 * (x1 + 3) ** 2 + 16 * x2**2 - 6,
}
_KERNELS = {
    "y1": {"lengthscales": (4, 6.5), "variance": 23, "trend": -10},
    "y2": {"lengthscales": (7.5, 7.5), "variance": 475, "trend": 60},
    "y3": {"lengthscales": (1, 8), "variance": 2, "trend": 1.9},
    "y4": {"lengthscales": (8, 8), "variance": 8000, "trend": 300},
    "y5": {"lengthscales": (8, 4), "variance": 2500, "trend": 150},
}


class FiveParams(Strict):
    noise_sd: NoiseSd = 0.5
    """The standard deviation of one run of any surface."""


def _statement(params: FiveParams) -> dict[str, Any]:
    return {
        "inputs": [{"name": name, "low": -2.0, "high": 2.0} for name in ("x1", "x2")],
        "actions": [{"name": name} for name in _SURFACES],
        "budget": {"runs": 500},
    }


def _paper_setup(params: FiveParams) -> dict[str, Any]:
    return {
        "actions": [
            {"name": name, "noise_sd": params.noise_sd, "kernel": dict(kernel)}
            for name, kernel in _KERNELS.items()
        ],
        "replicates": 1,
        "design": {"preset": "paper", "initial": 50, "candidates": 100, "epsilon": 0.1},
    }


def _means(params: FiveParams, x: np.ndarray, action: str) -> np.ndarray:
    return _SURFACES[action](*np.asarray(x, dtype=float).T)


def _runs(
    params: FiveParams, x: State, action: str, rng: np.random.Generator, n: int
) -> np.ndarray:
    return rng.normal(_SURFACES[action](x["x1"], x["x2"]), params.noise_sd, n)


FIVE = BundledProblem(
    name="five",
    description="Five noisy surfaces on [-2, 2]², each the lowest somewhere.",
    params=FiveParams,
    statement=_statement,
    paper_setup=_paper_setup,
    runs=_runs,
    means=_means,
)
