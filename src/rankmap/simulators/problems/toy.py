"""The paper's one-dimensional example: a wavy curve that crosses a flat one twice."""

from typing import Any

import numpy as np

from rankmap.ranking.problem.schema import State, Strict
from rankmap.simulators.problems.problem import BundledProblem, NoiseSd

_CURVES = {
    "y1": lambda x: 5 / 8 * (np.sin(10 * x) / (1 + x) + 2 * x**3 * np.cos(5 * x) + 0.841),
    "y2": lambda x: np.full_like(x, 0.5),
}
_LENGTHSCALES = {"y1": 0.18, "y2": 1.0}


class ToyParams(Strict):
    noise_sd_y1: NoiseSd = 0.2
    """The standard deviation of one run of the wavy curve."""
    noise_sd_y2: NoiseSd = 0.1
    """The same for the flat one."""

    def noise_sd(self, action: str) -> float:
        return {"y1": self.noise_sd_y1, "y2": self.noise_sd_y2}[action]


def _statement(params: ToyParams) -> dict[str, Any]:
    return {
        "inputs": [{"name": "x", "low": 0.0, "high": 1.0}],
        "actions": [{"name": name} for name in _CURVES],
        "budget": {"runs": 200},
    }


def _paper_setup(params: ToyParams) -> dict[str, Any]:
    # The printed "s = 0.1" is the kernel's variance: only that reading gives the printed losses.
    # The paper gives ε for its second example alone, but the same value fits this one's table.
    return {
        "actions": [
            {
                "name": name,
                "noise_sd": params.noise_sd(name),
                "kernel": {"variance": 0.1, "lengthscales": [lengthscale], "trend": 0.5},
            }
            for name, lengthscale in _LENGTHSCALES.items()
        ],
        "replicates": 1,
        "design": {"preset": "paper", "initial": 10, "candidates": 100, "epsilon": 0.1},
    }


def _means(params: ToyParams, x: np.ndarray, action: str) -> np.ndarray:
    return _CURVES[action](np.asarray(x, dtype=float)[:, 0])


def _runs(params: ToyParams, x: State, action: str, rng: np.random.Generator, n: int) -> np.ndarray:
    return rng.normal(_CURVES[action](float(x["x"])), params.noise_sd(action), n)


TOY = BundledProblem(
    name="toy",
    description="Two noisy curves on [0, 1], one wavy and one flat, that cross twice.",
    params=ToyParams,
    statement=_statement,
    paper_setup=_paper_setup,
    runs=_runs,
    means=_means,
)
