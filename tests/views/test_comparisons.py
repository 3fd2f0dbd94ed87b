from pathlib import Path

import numpy as np
import pytest

from rankmap.policy import Policy, load
from rankmap.ranking.errors import InputError
from rankmap.ranking.trials.trial import Observation, Summary
from tests.support.policies import halves, staged
from tests.support.studies import make

MEANS = {"rise": lambda x: x, "fall": lambda x: 1.1 - x, "<b>": lambda x: 0.7}


def fitted(seed, means=MEANS, **fields):
    study, rng = make(0, actions=list(means), **fields), np.random.default_rng(seed)
    study.observe_all(
        [
            Observation({"x": x}, name, Summary.of(rng.normal(mean(x), 0.2, 2)))
            for x in rng.random(15).tolist()
            for name, mean in means.items()
        ]
    )
    return Policy.of(study.policy())


@pytest.fixture(scope="module")
def policy():
    return fitted(0, outcome={"name": "cost", "unit": "EUR"})


def test_intervals_over_f_hold_the_truth_and_are_near_those_of_plain_means():
    held, widths = [], []
    for policy in map(fitted, range(15)):
        row, (low, high) = policy.compare("rise")["<b>"], policy.gain_interval
        x = np.linspace(0, 1, 201)
        truth = np.array([mean(x) + 0 * x for mean in MEANS.values()])
        gain = truth.mean(axis=1).min() - truth[policy.best(x[:, None]), range(201)].mean()
        held += [row.low < 0.2 < row.high, low < gain < high]
        widths.append(row.high - row.low)
    assert np.mean(held) >= 0.9
    assert np.median(widths) == pytest.approx(4 * 0.2 * np.sqrt(2 / 30), rel=0.8)


def test_the_gain_of_a_map_among_equal_actions_is_not_claimed():
    equal = {f"a{k}": lambda x: x for k in range(8)}
    assert all(fitted(seed, equal).gain_interval[0] <= 0 for seed in range(4))


def test_at_one_state_it_agrees_with_the_answer(policy):
    found, answer = policy.compare("fall", at={"x": 0.1}), policy.classify({"x": 0.1})
    assert [row.mean for row in found.values()] == answer.mean[0].tolist()
    assert [row.share for row in found.values()] == answer.probability[0].tolist()
    assert found["rise"].low < -0.9 < found["rise"].high < 0
    assert "Means in EUR, at x = 0.1." in str(found)


def test_it_is_a_table_whose_baseline_is_the_best_single_action(policy):
    found = policy.compare()
    frame = found.to_frame()
    assert found.baseline == policy.best_single_action == "rise"
    assert frame.loc["rise", ["difference", "low", "high"]].tolist() == [0, 0, 0]
    assert frame["share"].sum() == pytest.approx(1)
    assert frame.to_dict("index") == found.to_json()["actions"]
    assert str(found).splitlines()[1].split()[::2][:2] == ["rise", "baseline"]
    assert "&lt;b&gt;" in found._repr_html_()


def test_the_figure_draws_each_difference(policy):
    lines = policy.plot(kind="difference", baseline="fall").axes[0].lines
    x, y = lines[0].get_data()
    means = policy.means(x[:, None])
    assert y == pytest.approx(means[:, 0] - means[:, 1])
    assert not lines[1].get_ydata().any()


def test_a_row_is_found_by_its_levers_in_any_order_and_under_any_name():
    actions = [{"name": "cheap", "levers": {"a": 1, "b": "u"}}, {"levers": {"a": 2, "b": "v"}}]
    study = make(0, actions=actions)
    runs = [(x, name) for x in (0.1, 0.5, 0.9) for name in ("cheap", "a=2, b=v")]
    study.observe_all([Observation({"x": x}, name, Summary.of([x, len(name)])) for x, name in runs])
    rows = Policy.of(study.policy()).compare()
    assert rows[{"a": 1.0, "b": "u"}] is rows["cheap"]
    assert rows[{"b": "v", "a": 2}] is rows["a=2, b=v"]
    assert {"a": 2, "b": "u"} not in rows


def test_mistakes_are_named(policy):
    with pytest.raises(InputError, match=r"baseline: unknown action 'fal'.*'fall'"):
        policy.compare("fal")
    with pytest.raises(InputError, match="baseline: unknown action"):
        policy.compare({})  # No levers, which the first action has too.
    with pytest.raises(InputError, match="expected one state, received 2"):
        policy.compare(at=[{"x": 0.1}, {"x": 0.2}])


@pytest.mark.parametrize("name", ["policy-1", "policy-2", "policy-2-loess", "policy-2-treed"])
def test_an_old_policy_file_can_be_compared(name):
    policy = load(Path(__file__).parents[1] / "formats" / f"{name}.rankmap")
    (low, high), found = policy.gain_interval, policy.compare()
    assert low < policy.gain < high and policy.checked is None
    others = [row for action, row in found.items() if action != found.baseline]
    assert all(row.low < row.difference < row.high for row in others)


def test_a_multi_stage_policy_compares_one_stage():
    policy = staged(halves())
    assert policy.compare("left", stage=1) == halves().compare("left")
    with pytest.raises(InputError, match="stage"):
        policy.compare()
