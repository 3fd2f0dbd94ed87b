"""The job loop of a multi-stage study, in this process."""

from dataclasses import replace

import numpy as np

from rankmap.ranking.policy_file import dumps
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.stages.plan import Plans
from rankmap.ranking.stages.study import StagedStudy
from rankmap.ranking.trials.trial import Failure, Summary
from rankmap.simulators.errors import SimulatorError
from rankmap.simulators.python import from_callable
from rankmap.simulators.registry import Registry, with_local
from rankmap.simulators.stages import run_paths


class Loop:
    """Drives a study as the service and a worker would, and keeps what a store would."""

    def __init__(self, spec, model=None, **options):
        if model is None:
            registry = Registry()
            self.spec = registry.complete(Spec.parse(spec))
        else:
            self.spec, registry = with_local(spec, from_callable(model))
        self.definition = registry.definition(self.spec)
        self.study = StagedStudy(self.spec, **options)
        self.plans = Plans(self.spec, lambda: dumps(self.study.snapshot()))
        self.trials, self.outcomes = [], {}

    def run(self, batch=8, until=lambda study: False):
        while not self.study.done and not until(self.study):
            self.study.ask(batch)
            for trial in self.study.pending:
                self.trials.append(trial)
                self.outcomes[trial.id] = self._outcome(trial)
                self.study.record(trial.id, self.outcomes[trial.id])
        return self.study

    def _outcome(self, trial):
        try:
            values = run_paths(self.definition, trial, self.plans.of(trial))
        except SimulatorError as error:
            return Failure(str(error))
        return replace(Summary.of(values), head=np.array(values))


DISCOUNT = 0.9


def sale(horizon=3, runs=1500, **fields):
    """Sell at today's offer, or wait for another, which is uniform on [0, 1]."""
    stages = {"horizon": horizon, "discount": DISCOUNT, "pilot": 40, "paths": 20_000}
    return {
        "inputs": [{"name": "offer", "low": 0, "high": 1}],
        "actions": ["sell", "wait"],
        "goal": "maximize",
        "budget": {"runs": runs},
        "stages": stages | fields.pop("stages", {}),
    } | fields


def sale_step(t, x, action, rng, n):
    sold = action == "sell"
    return sold * x["offer"], {"offer": rng.random(n)}, sold


def sale_thresholds(horizon=3):
    """The lowest offer worth taking at each stage, and the value before the first offer."""
    thresholds, value = [], 0.0
    for _ in range(horizon):
        thresholds.insert(0, DISCOUNT * value)
        value = (1 + thresholds[0] ** 2) / 2
    return thresholds, value
