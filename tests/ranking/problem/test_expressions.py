"""Expressions mean what Python would make of them, and nothing else is ever run."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rankmap
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.expressions import evaluate, names, parse
from rankmap.ranking.problem.quantities import Quantity

VALUES = {"a": 1.5, "b": -2.0, "c": 3.0}
TEXTS = st.recursive(
    st.sampled_from([*VALUES, "2", "0.5", "1e-1"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("({} {} {})".format, inner, st.sampled_from(["<", ">=", "==", "+"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("-{}".format, inner),
        st.builds("abs({}) ** 2".format, inner),
    ),
    max_leaves=8,
)


def spec_with(**fields):
    price = {"name": "w", "low": 1, "high": 4, "simulated": False}
    usual = {"inputs": [{"name": "x", "low": 0, "high": 1}, price], "actions": ["p", "q"]}
    return rankmap.Spec.parse(usual | {"objective": "w * a", "budget": {"runs": 9}} | fields)


@settings(derandomize=True, deadline=None)
@given(TEXTS)
def test_an_expression_has_the_value_that_python_gives_it(text):
    try:
        expected = eval(text, dict(VALUES))
    except ZeroDivisionError:
        return
    assert evaluate(parse(text), VALUES) == pytest.approx(float(expected))


@settings(derandomize=True, deadline=None)
@given(st.text("ab1.e_+-*/^<=(),` ", max_size=12))
def test_any_text_is_read_or_refused_clearly(text):
    try:
        expression = parse(text)
    except InputError:
        return
    assert np.shape(evaluate(expression, dict.fromkeys(names(expression), 2.0))) == ()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-a ^ 2", -2.25),
        ("2 × a – 1 − 1", 1),
        ("2 ^ -1 ^ 2", 0.5),
        ("a > 1 and not b > 1", 1),
        ("log(b) > 0", math.nan),
    ],
)
def test_powers_and_tests(text, value):
    assert evaluate(parse(text), VALUES) == pytest.approx(value, nan_ok=True)


def test_names_are_users_text():
    text = "late calls + 2 * `p95 (min)` - cost-to-go * Größe"
    assert names(parse(text, ["cost-to-go"])) == ["late calls", "p95 (min)", "cost-to-go", "Größe"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('true')", "can't read"),
        ("a.__class__", "can't read '.__class__'"),
        ("a[0]", "can't read '[0]'"),
        ("a if a else a", "expected an operator, received 'if'"),
        ("sqr(a)", "did you mean 'sqrt'?"),
        ("1 < a < 2", "two comparisons"),
        ("a +", "received its end"),
        ("(" * 400 + "a" + ")" * 400, "inside one another"),
        ("-" * 900 + "a", "inside one another"),
        ("+".join("a" * 400), "inside one another"),
        ("a + " * 400 + "a", "at most 1,000 characters"),
        ("x * w", "reads no outcome"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_no_arithmetic_is_refused(text, message):
    with pytest.raises(InputError, match="objective: .*" + re.escape(message)):
        spec_with(objective=text)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"outcomes": ["cost"], "objective": "w * cots"}, "did you mean 'cost'?"),
        ({"objective": "a"}, "'w' has simulated = false, but neither"),
        ({"objective": None}, "objective: required"),
        ({"stages": {"horizon": 2}}, "a multi-stage job doesn't go with simulated = false"),
        ({"design": {"model": "loess"}}, "doesn't go with simulated = false"),
        ({"require": [{"mean": "a"}]}, "needs low, high or both"),
        ({"certainty": 0.8}, "there is none"),
        ({"outcomes": ["a", "X"]}, "'X' is an input"),
        (
            {"require": [{"mean": "a", "low": 0}], "actions": ["p", {"name": "q", "constant": 0}]},
            "'q' is a constant",
        ),
        ({"actions": {"x": [1, 2]}}, "the lever 'x' is also an input"),
        ({"actions": dict.fromkeys("abcdef", (0, 1))}, "64 mixes, and the limit is 50"),
        ({"actions": [{"levers": {"k": 1}}, "other"]}, "actions[1].levers: expected ['k']"),
    ],
)
def test_parts_that_do_not_go_together_are_refused(fields, message):
    with pytest.raises(InputError, match=re.escape(message)):
        spec_with(**fields)


def test_a_price_that_would_divide_by_zero_is_refused_before_any_run():
    inputs = [{"name": "w", "low": 0, "high": 1, "simulated": False}]
    with pytest.raises(InputError, match=r"no finite number at \{'w': 0.0\}"):
        rankmap.Study(spec_with(inputs=inputs, objective="a / w"))


@pytest.mark.parametrize(
    ("text", "terms", "error"),
    [
        ("w * a - b - 3 * a", 2, 1e-12),
        ("(a + w) * (b - x * w ^ 2) / w + log(w)", 3, 1e-12),
        ("exp(-a / w)", 7, 1e-2),
    ],
)
def test_a_quantity_is_the_sum_of_its_terms_at_every_price(text, terms, error):
    rng, quantity = np.random.default_rng(0), Quantity.of(text, spec_with())
    runs = {"a": rng.random(50), "b": rng.random(50), "x": rng.random(50)}
    inputs = {"x": runs["x"], "w": rng.uniform(1, 4, 50)}
    known, coefficients = quantity.weights_at(inputs, 50)
    total = known + (coefficients * quantity.terms_of(runs, 50)).sum(axis=1)
    assert total == pytest.approx(evaluate(quantity.expression, runs | inputs), abs=error)
    assert (len(quantity.terms), bool(quantity.interpolated)) == (terms, error > 1e-9)
