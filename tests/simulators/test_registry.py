import json

import numpy as np
import pytest

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.simulators.definition import Definition
from rankmap.simulators.registry import Registry, with_local

X = {"name": "x", "low": 0, "high": 1}
JOB = {"inputs": [X], "actions": ["a", "b"], "budget": {"runs": 10}}
PARAMS = {"rate": 0.5, "steps": 10, "fast": False, "data": "/private/in.csv", "method": "euler"}
LIMITS = {"rate": {"low": 0, "high": 1}, "method": {"values": ["euler", "rk4"]}}
REGISTRY = Registry(
    {
        name: Definition.parse(settings)
        for name, settings in {
            "open": {
                "command": ["/private/sim", "{x}", "{data}", "{steps}"],
                "params": PARAMS,
                "limits": LIMITS,
            },
            "function": {"python": "private.py:simulate"},
            "remote": {"umbridge": "http://127.0.0.1:1/private"},
            "declared": {"command": ["sim"], "spec": JOB | {"actions": ["-a/b", "c d"]}},
            "small": {"bundled": "sir", "params": {"population": 500}},
        }.items()
    }
)


def complete(name, params=None, **fields) -> Spec:
    return REGISTRY.complete(
        Spec.parse({"simulator": {"name": name, "params": params or {}}, **fields})
    )


def categorical(*values):
    return {"name": "x", "type": "categorical", "values": ["fine", *values]}


def test_a_bundled_simulator_brings_its_spec_and_the_job_overrides_it():
    spec = complete("sir", {"population": 1000}, budget={"runs": 7})
    assert (spec.inputs[0].high, spec.action_names, spec.budget.runs) == (900, ["wait", "act"], 7)
    assert REGISTRY.complete(Spec.parse(spec.model_dump(mode="json"))) == spec


def test_a_preset_is_merged_field_by_field():
    spec = complete("sir", design={"preset": "paper", "acquisition": "gap-ucb"})
    assert (spec.design.acquisition, spec.design.initial, spec.replicates) == ("gap-ucb", 50, 100)


def test_the_exact_answer_follows_the_jobs_own_order():
    usual = complete("sir")
    turned = complete(
        "sir", inputs=usual.inputs[::-1], actions=["act", {"name": "cap", "constant": 9}, "wait"]
    )
    ((wait, act),) = REGISTRY.truth(usual)(np.array([[1500.0, 20.0]]))
    assert REGISTRY.truth(turned)(np.array([[20.0, 1500.0]])).tolist() == [[act, 9, wait]]
    assert turned.constraints == usual.constraints


def test_an_operator_can_offer_a_bundled_problem_with_other_params():
    assert complete("small").inputs[0].high == 450


def test_declared_params_can_be_set():
    spec = complete("open", {"rate": 1, "steps": 20.0, "fast": True, "method": "rk4"}, **JOB)
    params = REGISTRY.definition(spec).params
    assert params == PARAMS | {"rate": 1.0, "steps": 20, "fast": True, "method": "rk4"}
    assert type(params["steps"]) is int


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"data": "other.csv"}, "data: fixed"),
        ({"rat": 1}, "did you mean 'rate'"),
        ({"command": ["true"]}, "unknown param"),
        ({"rate": "--help"}, "expected a number"),
        ({"rate": [0.5]}, "expected a number"),
        ({"rate": 2}, "expected 0 to 1"),
        ({"steps": -9}, "expected 0 to inf"),
        ({"steps": 1.5}, "whole number"),
        ({"steps": 10**400}, "expected a number"),
        ({"fast": "yes"}, "true or false"),
        ({"method": "../rk4"}, "expected one of"),
    ],
)
def test_other_params_are_refused(params, message):
    with pytest.raises(InputError, match=message):
        complete("open", params, **JOB)


@pytest.mark.parametrize("simulator", ["open", "function"])
@pytest.mark.parametrize(
    "text",
    ["--out", "a/b", "..", "in.csv", "~", "a:b", "@list", "a -r", "a;b", "$A", "a=b", "a\\b"],
)
def test_a_callers_names_cannot_be_paths_flags_or_urls(simulator, text):
    with pytest.raises(InputError, match=r"actions\[1\]: expected a plain word"):
        complete(simulator, **JOB | {"actions": ["a", text]})
    with pytest.raises(InputError, match="values: expected a plain word"):
        complete(simulator, **JOB | {"inputs": [categorical(text)]})


def test_a_constant_action_is_checked_only_where_it_reaches_the_simulator():
    job = JOB | {"actions": ["a", {"name": "5% / year", "constant": 0}]}
    assert complete("function", **job).action_names == ["a", "5% / year"]
    with pytest.raises(InputError, match="plain word"):
        complete("function", **job, stages={"horizon": 2})


def test_an_input_cannot_stand_in_for_a_param_or_a_config_key():
    with pytest.raises(InputError, match="two meanings"):
        complete("open", **JOB | {"inputs": [X, categorical("b") | {"name": "data"}]})
    with pytest.raises(InputError, match="must list it"):
        complete("remote", **JOB | {"inputs": [categorical("b")]})


def test_declared_names_may_be_any_text_and_bound_the_job():
    assert complete("declared", inputs=[X | {"high": 0.5}]).action_names == ["-a/b", "c d"]
    for fields, message in [
        ({"actions": ["-a/b", "e"]}, "has no action 'e'"),
        ({"inputs": [X | {"high": 2}]}, "from 0 to 1, received 0 to 2"),
        ({"inputs": [X | {"name": "y"}]}, r"takes \['x'\]"),
        ({"inputs": [categorical("b")]}, 'must have type = "real"'),
    ]:
        with pytest.raises(InputError, match=message):
            complete("declared", **fields)


def test_mistakes_in_a_job_are_named():
    with pytest.raises(InputError, match="did you mean 'sir'"):
        complete("sirr")
    with pytest.raises(InputError, match=r"simulator\.params: population"):
        complete("sir", {"population": 10**9})
    with pytest.raises(InputError, match="actions, budget: required"):
        complete("function")
    with pytest.raises(InputError, match=r"has \{x\}, which is no input"):
        complete("open", **JOB | {"inputs": [X | {"name": "y"}]})


def test_a_users_own_job_is_trusted_with_its_names_and_params():
    job = JOB | {"actions": ["-5%", "a/b"], "simulator": {"name": "sir", "params": {"file": "x/y"}}}
    spec, registry = with_local(job, Definition(command=["sim", "{action}"]))
    assert spec.action_names == ["-5%", "a/b"]
    assert registry.definition(spec).params == {"file": "x/y"}


def test_the_description_shows_no_paths_commands_or_urls():
    described = {entry["name"]: entry for entry in REGISTRY.describe()}
    assert "private" not in json.dumps(described)
    assert described["open"]["params"].keys() == {"rate", "steps", "fast", "method"}
    assert described["sir"]["params"]["population"] == 2000
