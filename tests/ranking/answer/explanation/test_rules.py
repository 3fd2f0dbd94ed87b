import numpy as np
import pytest

from benchmarks.rules import exhaustive, random_means
from rankmap.ranking.answer.explanation.rounding import roundest
from rankmap.ranking.errors import InputError
from tests.support.policies import MIXED, Known, cube, line, staged

AB = ["a", "b"]


def conditions(rules):
    return [(rule["when"], rule["action"]) for rule in rules.to_json()["rules"]]


def loss_of(rules, policy, x):
    means = policy.means(x)
    chosen = [policy.actions.index(name) for name in rules.classify(x).action]
    return (means[np.arange(len(x)), chosen] - means.min(axis=1)).mean()


def test_a_staircase_on_a_diagonal_loses_what_the_best_one_does():
    """k rules make k equal triangles either side of x = y, which together lose 1 / 6k²."""
    policy = Known(cube(2), AB, lambda x, y: [x, y])
    exact = {k: 1 / (6 * k**2) for k in range(1, 9)}
    assert policy.rules().loss_by_leaves == pytest.approx(exact, rel=0.03)
    assert policy.rules(3).extra_loss == pytest.approx(exact[3], rel=0.03)
    assert policy.rules(1).extra_loss == pytest.approx(policy.gain)


@pytest.mark.parametrize(("seed", "inputs", "actions"), [(0, 2, 2), (1, 3, 4), (2, 5, 3)])
def test_four_rules_are_within_5_percent_of_an_exhaustive_search_at_depth_2(seed, inputs, actions):
    policy = Known(cube(inputs), list("abcd")[:actions], random_means(seed, inputs, actions))
    x = policy.space.sample(40_000, np.random.default_rng(seed))
    means, rules = policy.means(x), policy.rules(4)
    assert loss_of(rules, policy, x) <= 1.05 * exhaustive(x, means - means.min(axis=1)[:, None])
    assert rules.extra_loss == pytest.approx(loss_of(rules, policy, x), rel=0.05)


def test_inputs_that_matter_only_together_are_found_and_needless_rules_left_out():
    rules = Known(cube(4), AB, lambda *x: [(x[2] - 0.5) * (x[3] - 0.5), 0], goal="maximize").rules()
    assert (rules.leaves, rules.extra_loss) == (4, 0)
    corners = [[0.5, 0.5, u, v] for u in (0.49, 0.51) for v in (0.49, 0.51)]
    assert list(rules.classify(corners).action) == ["a", "b", "b", "a"]


@pytest.mark.parametrize(
    ("item", "mean", "first"),
    [
        (MIXED[0], lambda x: np.log(x / 0.0301), "dose < 0.03 µg/L"),
        (MIXED[2], lambda x: x - 3.4, "crew < 4"),
        ({"name": "n", "low": 0.1, "high": 2, "step": 0.25}, lambda x: x - 0.7, "n < 0.85"),
        ({"name": "pay", "low": 0, "high": 2e5}, lambda x: x - 55_120, "pay < 55,000"),
        ({"name": "year", "low": 2020, "high": 2050}, lambda x: x - 2031.02, "year < 2031"),
        ({"name": "t", "low": -1e-7, "high": 0}, lambda x: x + 3e-8, "t < -3e-08"),
    ],
)
def test_thresholds_are_round_in_the_input_s_own_units(item, mean, first):
    policy = Known([*cube(1), item], AB, lambda _, x: [mean(x), 0])
    assert set(conditions(policy.rules())) == {(first, "a"), (first.replace("<", "≥"), "b")}


def test_categories_are_grouped_whatever_their_order():
    kinds = {"name": "kind", "type": "categorical", "values": list("pqrstuvw")}
    policy = Known([kinds], AB, lambda kind: [np.isin(kind, [1, 4, 6]) - 0.5, 0])
    expected = {("kind is q, t or v", "b"), ("kind is not q, t or v", "a")}
    assert set(conditions(policy.rules())) == expected
    assert list(policy.rules().classify([{"kind": "T"}, {"kind": "w"}]).action) == ["b", "a"]


def test_over_one_input_each_threshold_has_the_interval_of_its_crossing():
    """The gap has sd 0.01√2, and changes at the rates 1 and 4. Intervals are rounded outward."""
    policy = Known(cube(1), ["a", "b", "c"], lambda x: [x, 0.237, 3.437 - 4 * x])
    first, second = policy.rules().thresholds
    for found, value, slope in ((first, 0.237, 1), (second, 0.8, 4)):
        reach = 1.96 * 0.01 * 2**0.5 / slope
        assert found["value"] == pytest.approx(value, abs=reach / 2)
        assert (found["low"], found["high"]) == pytest.approx(
            (value - reach, value + reach), abs=reach / 5
        )
    assert [(t["below"], t["above"]) for t in (first, second)] == [("a", "b"), ("b", "c")]
    (learned,) = line().rules().thresholds
    assert learned["low"] < learned["value"] < learned["high"] < learned["low"] + 0.1
    assert learned["value"] == pytest.approx(0.5, abs=0.03)


def test_errors_that_two_actions_share_do_not_widen_their_threshold():
    (found,) = Known(cube(1), AB, lambda x: [x, 0.5], sd=1, margin_sd=0.01).rules().thresholds
    assert (found["low"], found["high"]) == pytest.approx((0.4804, 0.5196), abs=0.002)


def test_an_integer_threshold_is_sure_or_has_a_range_of_whole_numbers():
    sure, unsure = (Known([MIXED[2]], AB, lambda n: [n - 3.5, 0], sd=sd) for sd in (0.01, 0.3))
    ends = [
        [p.rules().thresholds[0][end] for end in ("low", "value", "high")] for p in (sure, unsure)
    ]
    assert ends == [[4, 4, 4], [3, 4, 5]]


def test_rules_spend_their_leaves_where_the_weight_is_and_stay_right_between_its_states():
    states = [{"x0": x} for x in (0.05, 0.1, 0.45)]
    policy = Known(cube(1), AB, lambda x: [(x - 0.37) * (0.6 - x), 0], weight={"states": states})
    (threshold,) = policy.rules(2).thresholds
    assert threshold["low"] < threshold["value"] < threshold["high"]
    assert threshold["value"] == pytest.approx(0.37, abs=0.05)
    assert policy.rules(2).extra_loss == 0


def test_no_rule_follows_a_difference_that_is_lost_in_the_map_s_own_error():
    policy = Known(cube(1), AB, lambda x: [1e-6 * np.sin(20 * x), 0])
    policy.expected_loss = 1e-3
    assert policy.rules().leaves == 1


def test_no_rule_is_spent_where_there_is_no_weight():
    weight = {"states": [{"x0": 0.1, "x1": 0.2}]}
    assert Known(cube(2), AB, lambda x, y: [x, y], weight=weight).rules().leaves == 1


def test_the_few_smallest_values_of_a_wide_log_integer_get_their_rule():
    wide = [{"name": "n", "type": "integer", "low": 1, "high": 10**6, "log": True}]
    policy = Known(wide, list("abc"), lambda n: [np.log(n / 2.5), 0, np.log(43_000 / n)])
    assert [threshold["value"] for threshold in policy.rules().thresholds] == [3, 43_000]


def test_rules_keep_an_action_out_of_where_it_fails_or_else_say_so():
    policy = Known(MIXED, AB, lambda *_: [0, 1], fails=lambda _, soil, *__: [soil == 1, 0])
    assert set(conditions(policy.rules())) == {("soil is sand", "b"), ("soil is clay or loam", "a")}
    assert conditions(policy.rules(1)) == [("always", "b")]
    torn = Known(cube(1), AB, lambda x: [0, 0], fails=lambda x: [x < 0.25, x > 0.5])
    assert "In 25% of states, the action named is one whose simulator fails" in str(torn.rules(1))


@pytest.mark.parametrize("seed", range(3))
def test_exactly_one_rule_of_the_json_holds_at_each_state_and_it_is_the_one_followed(seed):
    means = random_means(seed, 4, 3)
    policy = Known(
        MIXED, list("abc"), lambda *x: means(np.log10(x[0]) / 4, *(v / 5 for v in x[1:]))
    )
    rules = policy.rules(7)

    def holds(state, input, text, values=None, at_least=None, below=None):
        if values is not None:
            return state[input] in values
        return (at_least or -np.inf) <= state[input] < (below or np.inf)

    states, listed = (
        policy.space.states(policy.space.sample(300, np.random.default_rng(seed))),
        rules.to_json()["rules"],
    )
    for state, action in zip(states, rules.classify(states).action, strict=True):
        met = [r["action"] for r in listed if all(holds(state, **c) for c in r["conditions"])]
        assert met == [action]
    assert sum(rule["share"] for rule in listed) == pytest.approx(1)
    losses = list(rules.loss_by_leaves.values())
    assert losses == sorted(losses, reverse=True)


def test_each_stage_has_its_own_rules():
    cuts = [Known(cube(1), AB, lambda x, cut=cut: [x, cut]) for cut in (0.2, 0.5, 0.7)]
    policy = staged(*cuts, discount=0.5)
    assert [policy.rules(stage=t).thresholds[0]["value"] for t in range(3)] == [0.2, 0.5, 0.7]
    assert [policy.rules().classify([0.4], stage=t).action[0] for t in range(3)] == ["b", "a", "a"]
    assert policy.rules(1).extra_loss == pytest.approx(0.02 + 0.125 / 2 + 0.045 / 4, rel=1e-3)
    assert "Stage 2\n  If x0 < 0.7, choose a (70% of states)." in str(policy.rules())
    with pytest.raises(InputError, match="needs one, from 0 to 2"):
        policy.rules().classify([0.4])


@pytest.mark.parametrize("leaves", [0, 33, 2.5, "4", True])
def test_a_bad_number_of_leaves_is_refused(leaves):
    with pytest.raises(InputError, match="leaves: expected a whole number from 1 to 32"):
        line().rules(leaves)


@pytest.mark.parametrize(
    ("low", "high", "number"),
    [(0.93, 1.2, 1), (1412, 1463, 1450), (-0.2, 0.3, 0), (0.29, 0.3, 0.3), (0.3, 0.31, 0.31)],
)
def test_the_roundest_number_in_a_range(low, high, number):
    assert roundest(low, high, (low + high) / 2) == number
