"""Requirements, prices, and the time that further outcomes take."""

from typing import Any

import numpy as np

from benchmarks.questions.studies import Figures, learned, losses, states_of
from benchmarks.suite.outcomes import TREATMENT, WITH_A_PRICE, WITH_A_REQUIREMENT, Problem
from rankmap import Policy
from rankmap.ranking.answer.estimate import NONE
from rankmap.ranking.trials.trial import Trial


def requirement(name: str, method: str, seed: int) -> Figures:
    problem, design = (
        WITH_A_REQUIREMENT[name],
        {"acquisition": "lhs"} if method == "filling" else {},
    )
    policy, seconds = _learned(problem, seed=seed, design=design)
    x = states_of(policy)
    means, meets = (_exact(policy, x, own) for own in (problem.objective, problem.meets))
    best = np.where(meets.any(axis=1), np.where(meets, means, np.inf).argmin(axis=1), NONE)
    chosen, rows = policy.best(x), np.arange(len(x))
    lost = (means[rows, chosen] - means[rows, best]).clip(0) * ((chosen != NONE) & (best != NONE))
    return {
        "wrong": float((chosen != best).mean()),
        "said_wrong": policy.error_probability,
        "broken": float(((chosen != NONE) & ~meets[rows, chosen]).mean()),
        "said_broken": policy.violation_probability,
        "loss": float(lost.mean()),
        "expected": policy.expected_loss,
        "seconds": seconds,
    }


def price(name: str, method: str, seed: int) -> Figures:
    problem = WITH_A_PRICE[name]
    ordinary = [item | {"simulated": True} for item in problem.spec["inputs"]]
    inputs = ordinary if method == "ordinary" else problem.spec["inputs"]
    policy, seconds = _learned(problem, seed=seed, inputs=inputs)
    x = states_of(policy)
    return losses(policy, x, _exact(policy, x, problem.objective)) | {"seconds": seconds}


def timing(name: str, method: str, seed: int) -> Figures:
    """The same runs as one number, and as five outcomes of which the objective reads two."""

    def simulate(trial: Trial, rng: np.random.Generator) -> Any:
        runs = TREATMENT.simulate(trial.x, str(trial.action), rng, trial.replicates)
        cost, qaly = runs.values()
        if method == "one":
            return 30_000 * qaly - cost
        return runs | {"ratio": cost / qaly, "root": np.sqrt(cost), "square": qaly**2}

    objective = None if method == "one" else "30000 * qaly - cost"
    spec = TREATMENT.spec | {"inputs": TREATMENT.spec["inputs"][:2], "objective": objective}
    return {"seconds": learned(spec | {"seed": seed}, simulate)[1]}


def _learned(problem: Problem, **fields: Any) -> tuple[Policy, float]:
    def simulate(trial: Trial, rng: np.random.Generator) -> Any:
        return problem.simulate(trial.x, str(trial.action), rng, trial.replicates)

    return learned(problem.spec | fields, simulate)


def _exact(policy: Policy, x: np.ndarray, function: Any) -> np.ndarray:
    return np.column_stack([function(policy.space.numbers(x), action) for action in policy.actions])
