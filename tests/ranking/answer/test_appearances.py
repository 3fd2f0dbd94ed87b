"""Runs that are not what they seem: a few worlds, the survivors, and values that are no number."""

import numpy as np
import pytest

from rankmap.policy import Policy, loads
from rankmap.ranking.errors import InputError
from rankmap.ranking.policy_file import dumps
from rankmap.ranking.trials.trial import Observation, Summary
from rankmap.views.facts import facts
from tests.support.studies import SQUARE, crossing, finish, make

X = np.linspace(0, 1, 41)


def swept(noise, seeds=range(5), **fields):
    """The gap is x − 0.5. ``noise`` is of the state, the action's index and the seed."""
    study = make(0, **fields)
    study.observe_all(
        [
            Observation({"x": x}, name, Summary.of(a * (x - 0.5) + noise(x, a, seed)), seed)
            for x in X.tolist()
            for seed in seeds
            for a, name in enumerate(["rise", "fall"])
        ]
    )
    return Policy.of(study.policy())


def by_seed(x, action, seed):
    return np.random.default_rng([seed, action]).normal(0, 0.5)


def afresh(x, action, seed):
    return np.random.default_rng([seed or 0, action, round(1000 * x)]).normal(0, 0.5)


@pytest.mark.parametrize("shape", [lambda x: 1, lambda x: 3 * (x - 0.3)], ids=["level", "slope"])
def test_a_sweep_that_reuses_five_seeds_shows_five_worlds(shape):
    held = []
    for first in range(0, 40, 5):
        policy = swept(lambda x, *rest: shape(x) * by_seed(x, *rest), range(first, first + 5))
        loss = np.mean(np.abs(X - 0.5) * (policy.best(X[:, None]) != (X < 0.5)))
        held.append(loss <= policy.loss_bound)
        assert "only 5 random world(s)" in policy.warnings[0]
    assert sum(held) >= 7
    assert loads(dumps(policy)).loss_bound == policy.loss_bound


def test_reused_seeds_whose_noise_differs_by_state_are_no_worlds():
    assert swept(afresh).warnings == []


def test_a_sweep_on_one_seed_claims_no_certainty():
    policy = swept(by_seed, [1])
    assert "Its error is unknown" in policy.warnings[0]
    assert "95% certainty" not in str(policy)


def test_a_noise_sd_that_is_too_large_gets_a_verdict():
    actions = [{"name": name, "noise_sd": 1.5} for name in ("rise", "fall")]
    said = facts(swept(afresh, [None], actions=actions), quick=True)
    assert "wider than they need be" in said["verdict"]
    assert "of what its noise_sd implies" in said["warnings"][0]
    assert "only 0.3 of what its noise_sd" in swept(afresh, actions=actions).warnings[0]
    assert "about as large" in facts(swept(afresh), quick=True)["verdict"]


def solved(simulate, runs=200, **fields):
    finish(study := make(runs, **fields), simulate)
    return Policy.of(study.policy())


def test_a_mean_of_survivors_is_named_and_has_no_certainty_beside_it():
    def simulate(x, action, rng, n):
        times = rng.exponential(1.2 + 0.6 * x["x"], n)
        if action == "fast" and (times > 3).any():
            raise RuntimeError("timed out")
        return times if action == "fast" else rng.normal(1.15, 0.1, n)

    policy = solved(simulate, 300, actions=["fast", "steady"])
    (warning,) = [text for text in policy.warnings if "surviving runs only" in text]
    assert "'fast'" in warning and "about 8" in warning
    assert "95%" not in str(policy)


@pytest.mark.parametrize("where", ["beyond 0.73", "at random"])
def test_the_findings_give_the_chance_that_the_choice_fails_and_no_gain(where):
    def simulate(x, action, rng, n):
        if x["x"] > 0.73 if where == "beyond 0.73" else action == "rise" and rng.random() < 0.27:
            raise RuntimeError("diverged")
        return rng.normal(action == "fall", 0.1, n)

    policy = solved(simulate)
    assert (policy.gain, policy.best_single_action) == (0, "rise")
    chance = str(policy).split("the chosen action fails is ")[1].split("%")[0]
    assert float(chance) == pytest.approx(27, abs=12)
    assert bool(policy.selected) == (where == "at random")


def test_more_rules_never_lose_more_beside_a_corner_that_fails():
    def simulate(x, action, rng, n):
        if action == "rise" and x["x"] < 0.2 and x["y"] < 0.15:
            raise RuntimeError("diverged")
        return rng.normal((action == "rise") == (x["x"] > 0.5), 0.1, n)

    policy = solved(simulate, 300, inputs=SQUARE, design={"acquisition": "lhs"})
    losses = list(policy.rules().loss_by_leaves.values())
    assert len(losses) > 2 and losses == sorted(losses, reverse=True)


def test_one_winner_gets_the_ranking_and_no_advice_to_buy_runs():
    def simulate(x, action, rng, n):
        return crossing(x, action, rng, n) + {"rise": 202, "fall": 1013, "wait": 500}[action]

    text = str(solved(simulate, 60, actions=["rise", "fall", "wait"]))
    assert "“wait” is behind by 298" in text and "“fall” by 811" in text
    assert "would halve" not in text and "next to nothing" in text


@pytest.mark.parametrize(
    "values",
    [
        np.ma.masked,
        [1.0, np.ma.masked],
        np.ma.array([1.0, 2.0], mask=[0, 1]),
        1 + 2j,
        np.complex128(1 + 2j),
        np.array([1 + 2j]),
        [np.array([1 + 2j])],
        np.timedelta64(3, "ns"),
    ],
    ids=range(8),
)
def test_what_is_no_real_number_becomes_none(values):
    with pytest.raises(InputError, match="expected a finite number"):
        Summary.of(values)
