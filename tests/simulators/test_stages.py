"""Step functions in each of their forms, and what is said when they go wrong."""

import numpy as np
import pytest

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.stages.plan import Plan
from rankmap.ranking.trials.trial import Trial
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError
from rankmap.simulators.python import from_callable
from rankmap.simulators.registry import Registry
from rankmap.simulators.stages import run_paths
from tests.support.stages import Loop, sale

INPUTS = [
    {"name": "level", "low": 0, "high": 1},
    {"name": "count", "type": "integer", "low": 0, "high": 3},
    {"name": "mode", "type": "categorical", "values": ["off", "on"]},
]
STATE = {"level": 0.5, "count": 2, "mode": "on"}


def last_stage(model, params=None, runs=50):
    """Runs of "go" less "stay" at the only stage."""
    stages = {"horizon": 1, "discount": 0.5}
    spec = Spec.parse(sale(inputs=INPUTS, actions=["stay", "go"], stages=stages))
    definition = from_callable(model).model_copy(update={"params": params or {}})
    return run_paths(definition, Trial(1, STATE, "go", runs, 7, 0), Plan(spec, None))


class Scalar:
    def __init__(self, fee=1.0):
        self.fee = fee

    def step(self, t, x, action, rng):
        assert x == STATE
        assert [type(value) for value in x.values()] == [float, int, str]
        moved = {"level": 9.0, "count": 7, "mode": "off"} if action == "go" else x
        return rng.normal() + self.fee * (action == "go"), moved

    def terminal(self, x):
        return x["level"] + x["count"] + 100 * (x["mode"] == "off")


class Vectorised(Scalar):
    def step(self, t, x, action, rng, n):
        assert [value.dtype.kind for value in x.values()] == ["f", "i", "U"]
        go = action == "go"
        moved = {"level": 9.0, "count": 7, "mode": "off"}
        costs = rng.normal(size=n) + self.fee * go
        return costs, {name: np.where(go, moved[name], x[name]) for name in x}


@pytest.mark.parametrize("model", [Scalar, Vectorised])
def test_shared_noise_cancels_and_the_terminal_cost_sees_states_outside_the_box(model):
    assert last_stage(model, {"fee": 3}) == pytest.approx([3 + 0.5 * (116 - 2.5)] * 50)
    assert last_stage(model(fee=2)) == pytest.approx([2 + 0.5 * (116 - 2.5)] * 50)


def test_a_function_gets_its_params_and_a_trial_repeats_itself():
    def step(t, x, action, rng, scale):
        return scale * rng.random() * (action == "go"), None

    values = last_stage(step, {"scale": 10}, runs=400)
    assert values == last_stage(step, {"scale": 10}, runs=400)
    assert len(set(values)) == 400
    assert np.mean(values) == pytest.approx(5, abs=0.5)


def test_a_path_that_ends_pays_no_terminal_cost_and_its_next_state_is_not_read():
    class Ending(Vectorised):
        def step(self, t, x, action, rng, n):
            ended = (action == "go") & (np.arange(n) % 2 == 0)
            return 0, x | {"level": np.where(ended, np.nan, 0.5)}, ended

    assert last_stage(Ending, runs=4) == [-1.25, 0, -1.25, 0]


def test_branches_that_meet_are_followed_no_further():
    def step(t, x, action, rng, n):
        if t > 0 and n == 13:
            raise RuntimeError("followed")
        return action == "wait", {"offer": 0.5}

    loop = Loop(sale(2, runs=26, replicates=13, stages={"pilot": 0}), step)
    loop.definition = from_callable(lambda t, x, action, rng, n: (0, None))
    loop.run(until=lambda study: study.runs == 13)
    (trial,) = loop.study.ask()
    assert run_paths(from_callable(step), trial, loop.plans.of(trial)) == [1.0] * 13


class Paid:
    def step(self, t, x, action, rng):
        return x["offer"], None

    def start(self, rng):
        return {"offer": rng.uniform(2, 3)}


class PaidTogether:
    def step(self, t, x, action, rng, n):
        return x["offer"], None

    def start(self, rng, n):
        return {"offer": rng.uniform(2, 3, n)}


@pytest.mark.parametrize(
    ("model", "start", "mean"),
    [
        (Paid, {"offer": 4}, 4),
        (Paid, [{"offer": 0}, {"offer": 0}, {"offer": 0.9}], 0.3),
        (Paid, None, 2.5),
        (PaidTogether, None, 2.5),
        (Paid().step, None, 0.5),
    ],
)
def test_paths_start_from_the_spec_or_else_the_model_or_else_anywhere(model, start, mean):
    spec = sale(1, runs=3, stages={"start": start, "paths": 1000})
    assert Loop(spec, model).run().policy().value.mean == pytest.approx(mean, abs=0.05)


def raising(t, x, action, rng):
    return 1 / 0, None


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (raising, r"(?s)action 'go' at stage 0, level=0.5.*ZeroDivisionError.*t=0.*1 / 0"),
        (lambda t, x, a, rng: 1.0, r"expected \(cost, next state or None\), received 1.0"),
        (lambda t, x, a, rng: (np.nan, None), "the cost: expected a finite number, received nan"),
        (lambda t, x, a, rng: (None, x), "the cost: expected a finite number"),
        (lambda t, x, a, rng: (0, {"level": 1}), r"keys \['level', 'count', 'mode'\], received"),
        (lambda t, x, a, rng: (0, x | {"count": 0.5}), "'count': expected a whole number"),
        (lambda t, x, a, rng: (0, x | {"mode": "of"}), "did you mean 'off'"),
        (lambda t, x, a, rng, n: (np.zeros(3), x), r"a number for each of 50 path\(s\)"),
        (lambda t, x, a, rng, n: np.zeros(n), r"expected \(costs, next states\)"),
        (lambda x, a, rng: 0.0, r"expected step\(t, x, action, rng\)"),
        (3, "expected a step function"),
    ],
)
def test_a_faulty_step_is_named_with_what_it_gave(step, message):
    with pytest.raises(SimulatorError, match=message):
        last_stage(step)


@pytest.mark.parametrize("name", ["toy", "script"])
def test_a_simulator_with_no_step_function_refuses_stages(name):
    registry = Registry({"script": Definition(command=["true"])})
    fields = {"stages": {"horizon": 2}} if name == "toy" else sale()
    with pytest.raises(InputError, match="no step function"):
        registry.complete(Spec.parse(fields | {"simulator": {"name": name}}))
