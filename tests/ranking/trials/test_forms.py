"""Runs in every form that a simulator may give them."""

import re
from collections import namedtuple
from dataclasses import make_dataclass

import numpy as np
import pandas as pd
import pytest

from rankmap import Spec
from rankmap.ranking.errors import InputError, UnusableRunError
from rankmap.ranking.trials.forms import RunForm

Pair, Record = namedtuple("Pair", "cost qaly"), make_dataclass("Record", ["cost", "qaly"])
ONE, OTHER = {"cost": 1.0, "qaly": 2.0}, {"cost": 3.0, "qaly": 4.0}


def form(**fields):
    return RunForm.of(Spec.parse({"actions": ["a", "b"], "budget": {"runs": 9}} | fields))


NAMED, CALLS = form(objective="cost / qaly"), form(objective="cost / qaly", all_actions=True)


@pytest.mark.parametrize(
    "run",
    [
        ONE,
        ONE | {"note": "fine", "path": [1, 2, 3], "spare": None, "ratio": np.nan},
        {"cost": np.float32(1), "qaly": np.array([2])},
        Pair(1, 2),
        Record(1, 2),
        pd.Series(ONE),
        pd.DataFrame([ONE]),
    ],
    ids=lambda run: type(run).__name__,
)
def test_one_run_is_read_alone_and_in_a_list(run):
    assert NAMED.read(run).runs() == [ONE]
    assert NAMED.read([run, OTHER]).runs() == [ONE, OTHER]
    assert CALLS.read({"b": OTHER, "a": run, "c": 0}).runs() == [{"a": ONE, "b": OTHER}]


def test_several_runs_may_be_columns():
    columns = {"cost": np.array([1, 3]), "qaly": [2, 4]}
    for runs in (columns, Pair(**columns), pd.DataFrame(columns)):
        assert NAMED.read(runs).runs() == [ONE, OTHER]
    assert NAMED.read({"cost": 1, "qaly": [2, 2]}).runs() == [ONE, ONE]


def test_a_call_may_be_a_frame_by_action_or_keyed_by_levers():
    assert CALLS.read(pd.DataFrame([ONE, OTHER], ["a", "b"])).runs() == [{"a": ONE, "b": OTHER}]
    mixes = form(actions={"k": [1, 2], "on": [True]}, all_actions=True)
    assert mixes.read({(1, True): 5, (2, True): 6}).values.ravel().tolist() == [5, 6]


def test_what_a_release_read_as_several_runs_still_is():
    for runs in (Pair(1, 2), pd.Series(ONE)):
        assert form().read(runs).tolist() == [1, 2]


def test_an_outcome_that_is_not_needed_may_be_missing_from_some_runs():
    runs = [ONE | {"wait": 7.0}, OTHER]
    assert NAMED.read(runs).runs() == runs


@pytest.mark.parametrize(
    ("own", "values", "kind", "message"),
    [
        (NAMED, {"cost": 1, "qalys": 2}, UnusableRunError, "'qaly'; did you mean 'qalys'?"),
        (NAMED, [ONE, {"cost": 1}], UnusableRunError, "'qaly': expected a finite number"),
        (NAMED, ONE | {"cost": np.inf}, UnusableRunError, "'cost': expected a finite number"),
        (NAMED, ONE | {"qaly": 0}, UnusableRunError, "no finite number at cost = 1, qaly = 0"),
        (NAMED, 1.5, InputError, "expected a dict with the outcomes ['cost', 'qaly']"),
        (NAMED, {"cost": [1, 2], "qaly": [1]}, InputError, "as many values of each outcome"),
        (NAMED, ONE | {"a\nb": 1}, InputError, "must be a line of text"),
        (CALLS, {"a": ONE}, InputError, "the call lacks the action 'b'"),
        (CALLS, {"a": ONE, "b": [ONE, ONE]}, InputError, "as many runs of each action"),
        (CALLS, 2.0, InputError, "expected a result for each action"),
        (form(), ONE, InputError, 'add objective = "cost"'),
    ],
)
def test_what_a_run_lacks_is_named(own, values, kind, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        own.result({}, values)
    assert caught.type is kind


def test_a_summary_serves_only_where_it_tells_all():
    assert form(objective="cost").result({}, None, mean=1, variance=1, count=3)[0].count == 3
    required = form(objective="cost", require=[{"mean": "wait", "high": 1}])
    for own in (form(objective="cost > 2"), required):
        with pytest.raises(InputError, match=r"needs 'cost'.* run by run"):
            own.result({}, None, mean=1, variance=1, count=3)
