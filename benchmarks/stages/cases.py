"""One seed of one bundled problem: solved in this process, and valued on fresh paths."""

import time
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from benchmarks.stages.grid import gas_value, put_value
from benchmarks.stages.regression import Regression
from rankmap.ranking.policy_file import dumps
from rankmap.ranking.stages.study import StagedStudy
from rankmap.ranking.trials.trial import Summary
from rankmap.simulators.problems import PROBLEMS
from rankmap.simulators.python import from_callable
from rankmap.simulators.registry import with_local
from rankmap.simulators.tasks import Tasks

PATHS = 1_000_000
BATCH = 4
CASES = {
    "put": ("bermudan-put", {}, "4.478"),
    "call-2": ("max-call", {}, "13.902"),
    "call-3": ("max-call", {"assets": 3, "spot": 90}, "11.265 to 11.308"),
    "gas": ("gas-storage", {}, None),
}
ON_GRID = {"put": put_value, "gas": gas_value}


class Counted:
    """A model that counts its steps. The count is the class's, since trials run on copies."""

    steps: ClassVar[int] = 0

    def __init__(self, model: Any) -> None:
        self._model, self.terminal = model, getattr(model, "terminal", None)

    def step(self, t: int, x: Any, action: Any, rng: np.random.Generator, n: int) -> Any:
        Counted.steps += n
        return self._model.step(t, x, action, rng, n)


def reference(case: str) -> str:
    """The best possible value: as published, or else by dynamic programming."""
    name, given, published = CASES[case]
    return published or f"{ON_GRID[case](PROBLEMS[name].params.parse(given)):.4f}"


def measure(case: str, seed: int) -> dict[str, float | None]:
    """Trials are asked for ``BATCH`` at a time. The seconds are the processor's."""
    name, given, _ = CASES[case]
    params = PROBLEMS[name].params.parse(given)
    model, statement = PROBLEMS[name].simulate(params), PROBLEMS[name].spec(params)
    statement["stages"]["paths"] = PATHS
    spec, registry = with_local(statement | {"seed": seed}, from_callable(Counted(model)))
    study, definition = StagedStudy(spec), registry.definition(spec)
    tasks, Counted.steps = Tasks(spec, lambda: dumps(study.snapshot())), 0
    began, solved, steps = time.process_time(), 0.0, 0
    while not study.done:
        for trial in study.ask(BATCH):
            if trial.kind == "value" and not solved:
                solved, steps = time.process_time(), Counted.steps
            values = np.array(tasks.whole(trial).run(definition))
            summary = Summary.of(values)
            study.record(
                trial.id, replace(summary, head=values) if trial.kind == "pilot" else summary
            )
    ended, policy, regression = time.process_time(), study.policy(), None
    if "exercise" in policy.actions:
        rng = np.random.default_rng(seed)
        regression = float(Regression(model, spec, steps, rng).values(PATHS, rng).mean())
    return {
        "value": policy.value.mean,
        "on_grid": ON_GRID[case](params, policy) if case in ON_GRID else None,
        "regression": regression,
        "steps": steps,
        "solving": solved - began,
        "valuing": ended - solved,
    }
