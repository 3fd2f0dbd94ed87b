import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rankmap import Spec
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.space import Space, latin_hypercube
from rankmap.ranking.problem.weight import reference

INPUTS = [
    {"name": "rate", "low": 0.001, "high": 10, "log": True},
    {"name": "beds", "type": "integer", "low": 1, "high": 4},
    {"name": "ward", "type": "categorical", "values": ["North", "South", 3]},
]


def spec(**fields):
    return Spec.parse({"inputs": INPUTS, "actions": ["a", "b"], "budget": {"runs": 1}} | fields)


def test_a_latin_hypercube_fills_every_slice_of_every_axis():
    u = latin_hypercube(17, 3, np.random.default_rng(0))
    assert (np.sort((u * 17).astype(int), axis=0) == np.arange(17)[:, None]).all()


def test_samples_are_even_in_logs_integers_and_categories_and_survive_every_form():
    space = Space(spec())
    x = space.sample(1200, np.random.default_rng(0))
    assert np.median(x[:, 0]) == pytest.approx(0.1, rel=0.01)
    assert np.bincount(x[:, 1].astype(int)).tolist() == [0, 300, 300, 300, 300]
    assert np.bincount(x[:, 2].astype(int)).tolist() == [400, 400, 400]
    assert space.from_unit(space.to_unit(x)) == pytest.approx(x)
    states = space.states(x)
    for form in (states, pd.DataFrame(states), [list(state.values()) for state in states]):
        assert (space.parse(form, exact=True) == x).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate": 11}, "rate: expected a number from 0.001 to 10, received 11"),
        ({"rate": float("nan")}, "rate: expected a number"),
        ({"beds": 2.5}, "beds: expected a whole number"),
        ({"ward": "Suoth"}, "did you mean 'South'"),
    ],
)
def test_a_bad_point_is_named(change, message):
    good = {"rate": 1, "beds": 2, "ward": " north "}
    with pytest.raises(InputError, match=f"point 1: .*{message}"):
        Space(spec()).parse([good, good | change], exact=True)


def test_constraints_cut_the_samples_and_the_weight():
    cut = spec(constraints=[{"coefficients": {"rate": 1, "beds": 1}, "high": 2.5}])
    space, rng = Space(cut), np.random.default_rng(0)
    for x in (space.sample(200, rng), reference(cut, space, 256, rng)[0]):
        assert len(x) >= 200
        assert (x[:, 0] + x[:, 1] <= 2.5).all()


def test_impossible_constraints_are_refused():
    space = Space(spec(constraints=[{"coefficients": {"beds": 1}, "low": 5}]))
    with pytest.raises(InputError, match="constraints: no state was found"):
        space.sample(5, np.random.default_rng(0))


def test_sample_states_keep_their_weights_and_repeats_add_up():
    one, two = ({"rate": 1, "beds": beds, "ward": 3} for beds in (1, 2))
    weighted = spec(weight={"states": [one, two, one], "weights": [1, 6, 1]})
    x, weights = reference(weighted, Space(weighted), 100, np.random.default_rng(0))
    assert (x[:, 1].tolist(), weights.tolist()) == ([1, 2], [0.25, 0.75])


def test_a_row_is_read_by_its_names_in_whatever_order():
    frame = pd.DataFrame({"ward": ["South"], "id": [7], "beds": [2], "rate": [3.0]})
    row, records = frame.iloc[0], frame.to_records(index=False)
    for form in (row, [row], *frame.itertuples(), list(frame.itertuples()), records, records[0]):
        assert Space(spec()).parse(form).tolist() == [[3, 2, 1]]
    with pytest.raises(InputError, match="lacks the input 'rate'"):
        Space(spec()).parse(row.drop("id").rename({"rate": "speed"}))


def test_a_series_without_the_name_of_the_only_input_is_a_column():
    space = Space(spec(inputs=INPUTS[:1]))
    assert space.parse(pd.Series([1, 2], index=["May", "June"])).tolist() == [[1], [2]]
    assert space.parse(pd.Series({"id": 5, "rate": 2})).tolist() == [[2]]


def test_a_log_inputs_tolerance_follows_the_end_that_it_is_at():
    space = Space(spec(inputs=[{"name": "p", "low": 1e-12, "high": 1, "log": True}]))
    with pytest.raises(InputError, match="expected a number from 1e-12"):
        space.parse({"p": 0})


@pytest.mark.parametrize(
    ("item", "levels"),
    [
        ({"low": 0, "high": 0.7, "step": 0.1}, [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        ({"low": -0.35, "high": 0.3, "step": 0.25}, [-0.35, -0.1, 0.15]),
        ({"low": 0, "high": 1, "step": 1 / 3}, [0, 1 / 3, 2 / 3, 1]),
        ({"type": "integer", "low": 5, "high": 30, "step": 10}, [5, 15, 25]),
    ],
)
def test_only_the_levels_of_a_step_are_states_and_each_is_as_likely(item, levels):
    space = Space(spec(inputs=[{"name": "dose", **item}]))
    x = space.sample(24 * len(levels), np.random.default_rng(0))
    values, counts = np.unique(x, return_counts=True)
    assert values.tolist() == space.levels(0).tolist() == levels
    assert set(counts) == {24}
    assert (space.from_unit(space.to_unit(x)) == x).all()
    assert (space.nearest(x + 0.3 * item["step"]) == x).all()
    assert (space.parse(x * (1 - 1e-13), exact=True) == x).all()
    assert type(space.states(x)[0]["dose"]) is (int if "type" in item else float)
    with pytest.raises(InputError, match="in steps of"):
        space.parse([levels[0] + item["step"] / 2], exact=True)


def shares(*rules, count=10, **item):
    names = [f"s{j}" for j in range(count)]
    inputs = [{"name": name, "low": 0, "high": 1} | item for name in names]
    constraints = [{"coefficients": dict(zip(names, a, strict=False)), **ends} for a, ends in rules]
    return spec(inputs=inputs, constraints=constraints)


ORDERED = [([0] * j + [1, -1], {"high": 0}) for j in range(7)]


@pytest.mark.parametrize(
    ("cut", "statistic", "law"),
    [
        (shares(([1] * 10, {"high": 1})), lambda x: x[:, 9], stats.beta(1, 10)),
        (shares(([1] * 10, {"high": 1})), lambda x: x.sum(1), stats.beta(10, 1)),
        (shares(([1] * 10, {"low": 9})), lambda x: x[:, 0], stats.beta(10, 1)),
        (
            shares(([1] * 5, {"high": 1}), ([0] * 5 + [2] * 5, {"high": 2})),
            lambda x: x[:, 7],
            stats.beta(1, 5),
        ),
        (shares(*ORDERED, count=8), lambda x: x[:, 2], stats.beta(3, 6)),
        (shares(([1, -1], {"low": 0, "high": 1e-5}), count=3), lambda x: x[:, 0], stats.uniform()),
    ],
    ids=["share", "sum", "far corner", "two groups", "ordered", "thin band"],
)
def test_a_small_region_is_sampled_uniformly(cut, statistic, law):
    space, rng = Space(cut), np.random.default_rng(0)
    for x in (space.sample(2000, rng), reference(cut, space, 2048, rng)[0]):
        assert space.feasible(x).all()
        assert len(np.unique(x, axis=0)) >= 2000
        assert stats.kstest(statistic(x), law.cdf).statistic < 0.05


@pytest.mark.parametrize(("ends", "mean"), [({"high": 1}, 1 / 11), ({"low": 1, "high": 1}, 1 / 10)])
def test_shares_in_steps_are_all_as_likely(ends, mean):
    space = Space(shares(([1] * 10, ends), step=0.1))
    x = space.sample(4000, np.random.default_rng(0))
    assert space.feasible(x).all()
    assert x.mean(axis=0) == pytest.approx([mean] * 10, abs=0.01)
    assert x.mean() == pytest.approx(mean, abs=0.001)


def test_an_equality_of_real_inputs_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"constraints\[0\]: an equality .* Drop one"):
        Space(shares(([1] * 10, {"low": 1, "high": 1}))).sample(1, np.random.default_rng(0))
