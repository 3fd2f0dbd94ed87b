import numpy as np
import pytest

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.views.maps import MAX_CELLS
from rankmap.views.maps.grid import make_grid
from tests.support.policies import MIXED


def grid(inputs=MIXED, resolution=None, axes=None, fixed=None, **fields):
    spec = Spec.parse({"inputs": inputs, "actions": ["a", "b"], "budget": {"runs": 1}} | fields)
    return make_grid(spec, Space(spec), resolution, axes, fixed)


def names(made):
    return [axis.input.name for axis in made.axes]


def test_by_default_the_first_two_inputs_are_axes_and_the_rest_are_in_the_middle():
    made = grid()
    assert names(made) == ["dose", "soil"]
    assert made.fixed == {"crew": 5, "depth": 5.0}
    assert grid(axes=["crew", "depth"]).fixed == {"dose": pytest.approx(1), "soil": "clay"}


def test_fixing_an_input_moves_the_default_axes_on():
    assert names(grid(fixed={"dose": 2})) == ["soil", "crew"]
    assert names(grid(fixed={"dose": 2, "soil": "sand", "crew": 1})) == ["depth"]


def test_names_and_values_may_be_typed_loosely():
    made = grid(axes=" Depth", fixed={"SOIL": "Sand ", "dose": "0.5", "crew": "3"})
    assert names(made) == ["depth"]
    assert made.fixed == {"dose": 0.5, "soil": "sand", "crew": 3}


def test_a_comma_separates_axes_unless_it_is_part_of_a_name():
    assert names(grid(axes="depth, crew")) == ["depth", "crew"]
    assert names(grid([*MIXED, {"name": "a,b", "low": 0, "high": 1}], axes=["a,b"])) == ["a,b"]


def test_each_type_of_input_has_its_own_spacing():
    dose, soil = grid(resolution=5).axes
    assert dose.values == pytest.approx([0.01, 0.1, 1, 10, 100])
    assert soil.values.tolist() == [0, 1, 2]
    crew, depth = grid(resolution=[100, 3], axes=["crew", "depth"]).axes
    assert crew.values.tolist() == list(range(1, 9))
    assert depth.values.tolist() == [0, 5, 10]
    assert [axis.stepped for axis in (dose, soil, crew, depth)] == [False, True, True, False]


@pytest.mark.parametrize("log", [False, True])
def test_a_wide_integer_axis_has_distinct_whole_values_from_end_to_end(log):
    wide = [{"name": "n", "type": "integer", "low": 1, "high": 10**6, "log": log}]
    values = grid(wide, 200).axes[0].values
    assert (values == values.round()).all()
    assert (np.diff(values) > 0).all()
    assert (values[0], values[-1]) == (1, 10**6)


def test_the_default_slice_meets_constraints_that_exclude_the_middle():
    shares = [{"name": name, "low": 0, "high": 1} for name in "abcde"]
    made = grid(shares, 11, constraints=[{"coefficients": dict.fromkeys("abcde", 1), "high": 1}])
    x = np.vstack([x for _, x in made.blocks()])
    assert len(x) > 5
    assert x.sum(axis=1).max() <= 1 + 1e-9


def test_the_default_slice_goes_through_the_weight():
    states = [{"dose": 1, "soil": "loam", "crew": 2, "depth": depth} for depth in (8, 9, 10)]
    assert grid(weight={"states": states}).fixed == {"crew": 2, "depth": 9}


def test_only_states_near_the_slice_belong_on_it():
    made = grid(axes=["dose", "crew"], fixed={"soil": "sand", "depth": 5})
    x = np.array([[100, 1, 1, 6], [1, 1, 4, 9], [1, 0, 4, 5]], dtype=float)
    assert made.near(x).tolist() == [True, False, False]


def test_the_limit_on_cells_is_above_a_million():
    assert grid(resolution=1500, axes=["dose", "depth"]).size == MAX_CELLS > 1_000_000


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"axes": ["dept"]}, "axes: unknown input 'dept'; did you mean 'depth'"),
        ({"axes": ["dose", "soil", "crew"]}, "one or two different inputs"),
        ({"axes": ["dose", "Dose"]}, "one or two different inputs"),
        ({"axes": 3}, "axes: expected"),
        ({"axes": ["dose"], "fixed": {"dose": 1}}, "both an axis and fixed"),
        ({"fixed": [1]}, "fixed: expected"),
        ({"fixed": {"crow": 1}}, "fixed: unknown input 'crow'"),
        ({"fixed": {"depth": 11}}, "fixed: depth: expected a number from 0 to 10"),
        ({"fixed": {"depth": float("nan")}}, "fixed: depth: expected a number"),
        ({"fixed": {"crew": 2.5}}, "whole number"),
        ({"fixed": {"soil": "peat"}}, "unknown category 'peat'"),
        ({"fixed": {"dose": 1, "soil": "clay", "crew": 1, "depth": 1}}, "leave one or two free"),
        ({"resolution": 1}, "at least 2"),
        ({"resolution": 2.5}, "whole number"),
        ({"resolution": [5, 5, 5]}, "one for each axis"),
        ({"resolution": 1501, "axes": ["dose", "depth"]}, "limit of 2,250,000"),
        ({"resolution": 10**30, "axes": ["dose"]}, "limit of 2,250,000"),
    ],
)
def test_a_bad_request_says_what_is_wrong(request_, message):
    with pytest.raises(InputError, match=message):
        grid(**request_)
