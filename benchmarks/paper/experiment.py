"""One seed of one row: the paper's set-up, run to its end, and what the tables report."""

from typing import Any

import numpy as np

from benchmarks.paper.rows import Row
from benchmarks.suite import SUITE
from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.problem.weight import reference
from rankmap.ranking.study import RankingStudy
from rankmap.simulators.problems import PROBLEMS

_TEST_STATES = 4096


def solve(row: Row, seed: int) -> Estimate:
    problem, case = PROBLEMS[row.problem], SUITE[row.problem]
    spec = problem.spec(problem.params(), "paper")
    spec["design"] |= row.design
    spec["actions"] = [a["name"] if a["name"] in row.learned else a for a in spec["actions"]]
    study = RankingStudy(Spec.parse(spec | {"seed": seed}), truth=case.truth)
    # A design that ignores the results is the same in batches, and quicker.
    batch = 10 if row.design["acquisition"] in ("uniform", "lhs") else 1
    while not study.done:
        for trial in study.ask(batch):
            rng = np.random.default_rng(trial.seed)
            runs = problem.runs(problem.params(), trial.x, trial.action, rng, trial.replicates)
            study.tell(trial.id, runs)
    return study.policy()


def measure(row: Row, seed: int) -> dict[str, Any]:
    """The tables' columns, and the empirical loss as the runs grew."""
    policy = solve(row, seed)
    x, weights = reference(policy.spec, policy.space, _TEST_STATES, np.random.default_rng(seed))
    answer, exact = policy.answer(x), SUITE[row.problem].truth(x)
    chosen = np.arange(len(x)), answer.mean.argmin(axis=1)
    empirical_loss, runs = weights @ answer.expected_loss, list(policy.runs_by_action.values())
    return {
        "empirical_loss": empirical_loss,
        "true_loss": weights @ (exact[chosen] - exact.min(axis=1)),
        "error_probability": weights @ (1 - answer.probability[chosen]),
        "allocation": runs,
        "history": [*policy.earlier, (sum(runs), empirical_loss)],
    }
