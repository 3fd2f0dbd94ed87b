"""Several outcomes, levers and all the actions, from each kind of simulator."""

import re
import sys

import pytest

from rankmap import RankmapError, Spec
from rankmap.ranking.trials.trial import Trial
from rankmap.simulators import umbridge
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError, is_hopeless
from rankmap.simulators.printed import printed_values
from rankmap.simulators.python import from_callable
from rankmap.simulators.registry import Registry, with_local
from rankmap.simulators.tasks import Tasks

JOB = {"actions": {"k": [1, 2]}, "objective": "cost", "budget": {"runs": 9}}


def runs(simulator, **fields):
    definition = simulator if isinstance(simulator, Definition) else from_callable(simulator)
    spec, registry = with_local(JOB | fields, definition)
    action = spec.actions[1]
    own = (None, None) if spec.all_actions else (action.name, action.levers)
    trial = Trial(1, {}, own[0], 2, 7, levers=own[1])
    return Tasks(spec, bytes).whole(trial).run(registry.definition(spec))


def test_a_function_gets_its_levers_and_gives_a_run_or_many():
    expected = [{"cost": 2, "wait": 1}] * 2
    assert runs(lambda x, action, rng: {"cost": action["k"], "wait": True}) == expected
    assert runs(lambda x, action, rng, n: {"cost": [action["k"]] * n, "wait": 1}) == expected


def test_a_function_without_an_action_gives_them_all(tmp_path):
    first, second = runs(lambda x, *, seed: {"k=1": seed, "k=2": 0}, objective=None)
    assert first == {"k=1": 7, "k=2": 0} != second
    assert len(runs(lambda x, rng, n: {"k=1": [1] * n, "k=2": rng.random(n)})) == 2
    (tmp_path / "model.py").write_text("def f(x, rng):\n    return {(1,): 1, (2,): 2}\n")
    for target in ("model.py:f", "model:f"):
        called = runs(Definition(python=target, folder=str(tmp_path)))
        assert called[0] == {"k=1": {"cost": 1}, "k=2": {"cost": 2}}


@pytest.mark.parametrize(
    ("function", "fields", "message"),
    [
        (
            lambda x, action, rng: {"costs": 1},
            {},
            "lacks the outcome 'cost'; did you mean 'costs'?",
        ),
        (lambda x, action, rng: 1.0, {"objective": "a + b"}, "a dict with the outcomes ['a', 'b']"),
        (lambda x, action, rng: {"a": 1, "b": 2}, {"objective": None}, 'add objective = "a"'),
        (lambda x, action, rng: 1.0, {"all_actions": True}, "signature is simulate(x, rng)"),
        (lambda x, rng: {"k=1": 1}, {}, "the call lacks the action 'k=2'"),
        (lambda x, rng: [1, 2], {}, "expected a result for each action"),
        (lambda x, action, rng, n=365: {"cost": n}, {}, "If n means something else"),
    ],
)
def test_a_mistake_shows_at_the_first_call(function, fields, message):
    with pytest.raises(SimulatorError, match=re.escape(message)) as caught:
        runs(function, **fields)
    assert is_hopeless(str(caught.value), 1)


def test_an_outcome_that_one_run_lacks_does_not_end_the_job():
    with pytest.raises(SimulatorError, match="lacks the outcome 'cost'") as caught:
        runs(lambda x, action, rng: {"wait": 1})
    assert not is_hopeless(str(caught.value), 1)


def test_a_command_gets_its_levers_and_prints_an_object():
    script = """import json, sys
run = dict(cost=int(sys.argv[1]), sent=json.load(sys.stdin)["levers"]["k"])
print("a log", json.dumps(run, indent=1), sep="\\n")"""
    command = Definition(command=[sys.executable, "-Sc", script, "{k}"])
    assert runs(command) == [{"cost": 2, "sent": 2}] * 2


@pytest.mark.parametrize(
    ("output", "count", "named", "expected"),
    [
        ('{"a": 1}\n{"a": 2}', 2, True, [{"a": 1}, {"a": 2}]),
        ('{"values": [{"a": 1}], "seconds": 3}', 1, True, [{"a": 1}]),
        ('{"value": 1, "wait": 3, "error": null}', 1, True, {"value": 1, "wait": 3}),
        ('{"value": 1, "wait": 3}', 1, False, 1),
    ],
)
def test_a_commands_keys_keep_their_meaning(output, count, named, expected):
    assert printed_values(output, count, named) == expected


def test_the_outcomes_name_a_um_bridge_models_outputs():
    assert umbridge._result([[1.0], [2.0]], None, ("cost", "wait")) == {"cost": 1, "wait": 2}
    with pytest.raises(SimulatorError, match="gave 3 numbers, and the job has 2 outcomes"):
        umbridge._result([[1.0, 2.0, 3.0]], None, ("cost", "wait"))


@pytest.mark.parametrize(
    ("brought", "actions", "message"),
    [
        ({}, {"k": ["a", "--force"]}, "expected a plain word"),
        ({}, {"k": [1, -1]}, "expected a plain word"),
        (
            {"actions": {"k": [1, 2]}},
            ["k=1", {"name": "k=2", "levers": {"k": "/x"}}],
            "expected {'k': 2}",
        ),
    ],
)
def test_a_request_puts_no_text_of_its_own_into_a_command_through_levers(brought, actions, message):
    registry = Registry({"model": Definition(command=["model", "{k}"], spec=brought)})
    with pytest.raises(RankmapError, match=re.escape(message)):
        registry.complete(Spec.parse(JOB | {"simulator": {"name": "model"}, "actions": actions}))
