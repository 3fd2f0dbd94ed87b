"""Finite sets of actions and states, against IKG and GP-C-OCBA.

IKG is from Ding, Hong, Shen and Zhang (2022), "Knowledge gradient for selection with covariates".
GP-C-OCBA is from Cakmak, Wang, Gao and Zhou (2024), "Contextual ranking and selection with Gaussian
processes and optimal computing budget allocation". Both have a GP for each action, and begin with
two runs of each action at each state. The first coordinate of a test function is the action.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from benchmarks.questions.studies import Figures, learned, losses
from rankmap.ranking.trials.trial import Trial

NOISE = 0.03
"""The sd of a run, as a share of the range of the means. No seed shares any of it."""
FIRST_RUNS, REFIT = 2, 1.1


def branin(u: np.ndarray) -> np.ndarray:
    a, b = 15 * u[..., 0] - 5, 15 * u[..., 1]
    valley = b - 5.1 / (4 * np.pi**2) * a**2 + 5 / np.pi * a - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a)


def griewank(u: np.ndarray) -> np.ndarray:
    x = 20 * u - 10
    return (x**2).sum(axis=-1) / 4000 - np.cos(x / np.sqrt([1, 2])).prod(axis=-1)


def hartmann(u: np.ndarray) -> np.ndarray:
    widths = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    distances = (widths * (u[..., None, :] - np.array(centres) / 1e4) ** 2).sum(axis=-1)
    return -np.exp(-distances) @ [1, 1.2, 3, 3.2]


class Problem(NamedTuple):
    function: Callable[[np.ndarray], np.ndarray]
    inputs: int
    actions: int
    states: int
    runs: int


PROBLEMS = {
    "branin": Problem(branin, 1, 20, 10, 600),
    "griewank": Problem(griewank, 1, 15, 15, 700),
    "hartmann": Problem(hartmann, 2, 10, 20, 1000),
}


def contexts(name: str, method: str, seed: int) -> Figures:
    problem, rng = PROBLEMS[name], np.random.default_rng([seed, 3])
    x = rng.random((problem.states, problem.inputs))
    places = (rng.permutation(problem.actions) + rng.random()) / problem.actions
    points = [[[place, *state] for place in places] for state in x]
    means = problem.function(np.array(points))
    means /= NOISE * np.ptp(means)  # So a run's noise is 1.
    if method == "rankmap":
        return _ours(x, means, problem.runs, seed)
    chosen = _rival(RIVALS[method], x, means, problem.runs, rng)
    regret = means[np.arange(len(x)), chosen] - means.min(axis=1)
    return {"loss": float(regret.mean()), "wrong": float((regret > 0).mean())}


def _ours(x: np.ndarray, means: np.ndarray, runs: int, seed: int) -> Figures:
    names = [f"x{j}" for j in range(x.shape[1])]
    states = [dict(zip(names, state, strict=True)) for state in x.tolist()]
    spec = {
        "inputs": [{"name": name, "low": 0, "high": 1} for name in names],
        "actions": [f"a{number}" for number in range(means.shape[1])],
        "weight": {"states": states, "only": True},
        "budget": {"runs": runs},
        "seed": seed,
    }

    def simulate(trial: Trial, rng: np.random.Generator) -> np.ndarray:
        action = int(str(trial.action)[1:])
        noise = rng.standard_normal((trial.replicates, means.shape[1]))[:, action]
        return means[states.index(trial.x), action] + noise

    policy, seconds = learned(spec, simulate)
    return losses(policy, x, means) | {"seconds": seconds}


class Process:
    """One action's GP over the states: Matérn 5/2, with BoTorch's classic gamma priors."""

    def __init__(self, x: np.ndarray) -> None:
        self._squares = (x[:, None] - x) ** 2
        self.count, self._sum, self._sum_of_squares = np.zeros((3, len(x)))
        self._point = np.log([0.4] * x.shape[1] + [1.0])

    def add(self, state: int, value: float) -> None:
        self.count[state] += 1
        self._sum[state] += value
        self._sum_of_squares[state] += value**2

    def train(self) -> None:
        y, freedom = self._sum / self.count, (self.count - 1).sum()
        self.noise = (self._sum_of_squares - self._sum * y).sum() / freedom
        self._centre, self._variance = y.mean(), y.var() + self.noise

        def objective(point: np.ndarray) -> float:
            factor = np.linalg.cholesky(self._kernel(point) + np.diag(self.noise / self.count))
            white, sizes = np.linalg.solve(factor, y - self._centre), np.exp(point)
            prior = (2 * point[:-1] - 6 * sizes[:-1]).sum() + point[-1] - 0.15 * sizes[-1]
            return float(white @ white / 2 + np.log(factor.diagonal()).sum() - prior)

        self._point = minimize(objective, self._point, bounds=[(-5, 5)] * len(self._point)).x
        self.condition()

    def condition(self) -> None:
        kernel = self._kernel(self._point)
        gain = np.linalg.solve(kernel + np.diag(self.noise / self.count), kernel).T
        self.mean = self._centre + gain @ (self._sum / self.count - self._centre)
        self.covariance = kernel - gain @ kernel

    def _kernel(self, point: np.ndarray) -> np.ndarray:
        h = np.sqrt(5 * self._squares @ np.exp(-2 * point[:-1]))
        return self._variance * np.exp(point[-1]) * (1 + h + h**2 / 3) * np.exp(-h)


def ikg(models: list[Process]) -> tuple[int, int]:
    """The action and state with the greatest knowledge gradient, summed over the states."""
    mean, gains = np.array([model.mean for model in models]), []
    for action, model in enumerate(models):
        gap = np.abs(mean[action] - np.delete(mean, action, axis=0).min(axis=0))[:, None]
        shift = np.abs(model.covariance) / np.sqrt(model.covariance.diagonal() + model.noise)
        z = np.minimum(gap / (shift + 1e-300), 37)
        gains.append(
            (shift * (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z))).sum(axis=0)
        )
    action, state = np.unravel_index(np.argmax(gains), mean.shape)
    return int(action), int(state)


def gp_c_ocba(models: list[Process]) -> tuple[int, int]:
    """At the least separated pair: its leader, if that has had too few runs, or else its rival."""
    mean, variance, count = np.swapaxes(
        [(m.mean, m.covariance.diagonal(), m.count) for m in models], 0, 1
    )
    best = mean.argmin(axis=0), np.arange(mean.shape[1])
    separation = (mean - mean[best]) ** 2 / (variance + variance[best])
    separation[best] = np.inf
    rival, state = map(int, np.unravel_index(separation.argmin(), mean.shape))
    leader, effort = int(best[0][state]), count[:, state] / variance[:, state]
    return leader if 2 * effort[leader] < effort.sum() else rival, state


RIVALS = {"ikg": ikg, "gp-c-ocba": gp_c_ocba}


def _rival(
    rule: Callable[[list[Process]], tuple[int, int]],
    x: np.ndarray,
    means: np.ndarray,
    runs: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """[states] the actions that it ends with."""
    models, trained_at = [Process(x) for _ in means.T], 0
    for (state, action), mean in np.ndenumerate(means):
        for value in mean + rng.standard_normal(FIRST_RUNS):
            models[action].add(state, value)
    for made in range(FIRST_RUNS * means.size, runs + 1):
        if made >= REFIT * trained_at or made == runs:
            trained_at = made
            for model in models:
                model.train()
        if made < runs:
            action, state = rule(models)
            models[action].add(state, means[state, action] + rng.standard_normal())
            models[action].condition()
    return np.argmin([model.mean for model in models], axis=0)
