"""Running a trial of a multi-stage job: paths of the user's model under the policy so far."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.staged import StagedEstimate
from rankmap.ranking.policy_file import loads
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import stages_of
from rankmap.ranking.stages.paths import Process
from rankmap.ranking.stages.pilot import explore, path_size
from rankmap.ranking.stages.plan import Plan
from rankmap.ranking.stages.subproblem import baseline_of
from rankmap.ranking.trials.trial import Trial, finite_values
from rankmap.simulators import python
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError, at_trial
from rankmap.simulators.problems import PROBLEMS
from rankmap.simulators.stepping import Stepper


def run_paths(definition: Definition, trial: Trial, plan: Plan) -> list[float]:
    stages, policies = stages_of(plan.spec), _solved(plan.policy)
    try:
        with _model(definition) as model:
            stepper = Stepper(model, definition, plan.spec)
            process = Process(stepper, stages.horizon, stages.discount, policies)
            return finite_values(_run(process, trial, plan, stepper.space)).tolist()
    except SimulatorError as error:
        raise SimulatorError(at_trial(trial, error)) from None


def _run(process: Process, trial: Trial, plan: Plan, space: Space) -> np.ndarray:
    names = plan.spec.action_names
    if trial.kind == "pilot":
        paths = trial.replicates // path_size(process.horizon, space.dimension)
        return explore(process.dynamics, process.horizon, len(names), paths, trial.seed)
    if trial.kind == "value":
        return process.values(trial.replicates, trial.seed)
    assert trial.stage is not None
    action, baseline = names.index(str(trial.action)), names.index(baseline_of(plan.spec))
    (state,) = space.parse(trial.x)
    return process.advantage(trial.stage, state, action, baseline, trial.replicates, trial.seed)


@contextmanager
def _model(definition: Definition) -> Iterator[Any]:
    if definition.bundled:
        problem = PROBLEMS[definition.bundled]
        yield problem.simulate(problem.params.parse(definition.params))
    elif definition.python or definition.pickled:
        with python.loaded(definition) as model:
            yield model
    else:
        raise SimulatorError("a multi-stage job needs a step function in Python")


@lru_cache(maxsize=4)
def _solved(file: bytes | None) -> dict[int, Estimate]:
    policy = file and loads(file)
    return policy.solved if isinstance(policy, StagedEstimate) else {}
