import re

import numpy as np
import pandas as pd
import pytest

import rankmap
from tests.support.studies import LINE, make


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"replicats": 3}, "unknown key 'replicats'; did you mean 'replicates'?"),
        ({"inputs": [{"name": "x", "low": 1, "high": 0}]}, "inputs[0]: low (1) must be below"),
        ({"inputs": [{"name": "x", "low": 0, "high": 1, "log": True}]}, "inputs[0]: log needs"),
        ({"inputs": [{"name": "x", "low": 0, "high": float("inf")}]}, "inputs[0].high"),
        ({"inputs": LINE * 2}, "inputs: 'x' appears twice"),
        ({"actions": ["only"]}, "actions: at least 2"),
        ({"actions": [str(i) for i in range(51)]}, "actions: List should have at most 50"),
        ({"actions": [{"name": n, "constant": 1} for n in "ab"]}, "actions: all are constant"),
        (
            {"actions": ["a", {"name": "b", "kernel": {"variance": 1, "lengthscales": [1, 1]}}]},
            "actions[1].kernel.lengthscales: expected 1",
        ),
        ({"budget": 100}, "budget: expected keys and values, as in {runs = 100}; received 100"),
        ({"inputs": ["x"]}, 'inputs[0]: expected keys and values, as in {name = "rate"'),
        ({"design": "paper"}, "design: expected keys and values, among preset, acquisition"),
        ({"design": {"c": "high"}}, "design.c: Input should be a valid number"),
        ({"weight": {"states": [{"x": [1]}]}}, "weight.states[0].x: expected text, a number"),
        ({"inputs": [{"name": "x", "low": 0, "high": 1, "step": 2}]}, "step (2) must be at most"),
        ({"budget": {}}, "budget: give at least one of runs"),
        ({"budget": {"runs": True}}, "budget.runs: expected a number"),
        ({"replicates": 0}, 'replicates: expected "auto" or a whole number'),
        ({"design": {"acquisition": "sur"}}, "design.acquisition: Input should be"),
        ({"design": {"c": {"rse": 1}}}, "design.c: unknown name 'rse'; did you mean 'rise'?"),
        ({"design": {"acquisition": "known-gap-ucb"}}, "design.acquisition: known-gap-ucb needs"),
        ({"constraints": [{"coefficients": {"z": 1}, "low": 0}]}, "constraints[0].coefficients"),
        ({"weight": {"states": [{"x": 2}]}}, "weight.states: x: expected a number from 0 to 1"),
    ],
)
def test_a_bad_spec_gets_a_message_that_names_the_field(fields, message):
    with pytest.raises(rankmap.RankmapError, match=re.escape(message)):
        make(**fields)


def test_numpys_and_pandas_values_keep_their_types():
    spec = rankmap.Spec.parse(
        {
            "inputs": [
                {"name": "n", "type": "categorical", "values": np.array([2, 4, 8])},
                {"name": np.str_("on"), "type": "categorical", "values": [np.True_, np.False_]},
            ],
            "actions": np.array(["a", "b"]),
            "weight": {"states": pd.DataFrame({"n": [2], "on": [True]})},
            "budget": {"runs": np.int64(5)},
        }
    )
    assert repr([item.values for item in spec.inputs]) == "[[2, 4, 8], [True, False]]"
    assert repr([spec.action_names, spec.weight.states]) == "[['a', 'b'], [{'n': 2, 'on': True}]]"


def test_a_spec_survives_json():
    spec = rankmap.Study({"simulator": {"name": "five"}, "design": {"preset": "paper"}}).spec
    assert spec.actions[0].kernel.variance == 23
    assert (
        rankmap.Spec.model_validate_json(spec.model_dump_json()).model_dump() == spec.model_dump()
    )
