"""What the default model learns of shared responses and shared noise, and what it does with it."""

from collections import Counter, deque

import numpy as np
import pytest

from rankmap.ranking.trials.trial import Observation, Summary
from tests.support.studies import SQUARE, ends, finish, make

GRID = np.linspace(0, 1, 201)[:, None]


def correlated(correlation, sd=1.0):
    """``rise`` and ``fall`` cross at 0.5, under noise with this correlation on one seed."""

    def simulate(x, action, rng, n):
        first, second = rng.standard_normal((n, 2)).T
        other = correlation * first + np.sqrt(1 - correlation**2) * second
        return x["x"] + sd * first if action == "rise" else 1 - x["x"] + sd * other

    return simulate


def unshared(policy, x=0.5, a=0, b=1):
    return policy.surrogate.unshared(np.array([[x]]), np.array([a]), np.array([b]))[0]


def partnered(trials):
    """The share of trials that have another's seed."""
    counts = Counter(trial.seed for trial in trials)
    return np.mean([counts[trial.seed] > 1 for trial in trials])


def boundary(policy):
    return np.mean(policy.best(GRID) == 0)


def imported(simulate, states, count, actions=("rise", "fall"), **fields):
    study, rng = make(0, actions=list(actions), **fields), np.random.default_rng(0)
    for seed, x in enumerate(study.space.states(study.space.sample(states, rng))):
        for action in study.spec.action_names:
            values = simulate(x, action, np.random.default_rng(seed), count)
            study.observe_all([Observation(x, action, Summary.of(values), seed)])
    return study.policy()


@pytest.mark.parametrize("count", [1, 10])
@pytest.mark.parametrize(
    ("correlation", "words"),
    [(1.0, "over 99%"), (0.8, "did the work of"), (0.0, "nothing"), (-0.7, "harm")],
)
def test_how_far_noise_cancels_is_learned_from_imported_runs(correlation, words, count):
    policy = imported(correlated(correlation), 120 if count == 1 else 30, count)
    assert unshared(policy) == pytest.approx(1 - correlation, rel=0.3, abs=0.005)
    assert words in policy.sharing


def test_sharing_may_differ_by_state_and_by_pair():
    def simulate(x, action, rng, n):
        common, *own = rng.standard_normal((4, n))
        return common if action != "c" and x["x"] < 0.5 else own["abc".index(action)]

    policy = imported(simulate, 40, 10, "abc")
    assert unshared(policy, 0.15, 0, 1) < 0.15
    assert min(unshared(policy, 0.85, 0, 1), unshared(policy, 0.15, 0, 2)) > 0.7


def test_partners_have_one_state_size_and_seed_and_cut_the_loss():
    together, apart = make(300), make(300, design={"shared_seeds": False})
    trials, alone = (finish(study, correlated(0.99), batch=3) for study in (together, apart))
    assert len({(t.seed, t.x["x"], t.replicates) for t in trials}) == len({t.seed for t in trials})
    assert (partnered(trials) > 0.9, partnered(alone)) == (True, 0)
    assert boundary(together.policy()) == pytest.approx(0.5, abs=0.02)
    assert together.policy().expected_loss < apart.policy().expected_loss / 20
    assert apart.policy().sharing is None


def test_a_seed_that_does_harm_is_no_longer_shared_unless_the_spec_insists():
    for shared_seeds, share in (("auto", 0), (True, 1)):
        study = make(800, replicates=5, design={"shared_seeds": shared_seeds})
        assert partnered(finish(study, correlated(-0.9))[-60:]) == pytest.approx(share, abs=0.05)


def test_a_far_noisier_action_is_run_alone():
    def simulate(x, action, rng, n):
        return correlated(0.5, 1.0 if action == "rise" else 0.05)(x, action, rng, n)

    study = make(1000)
    finish(study, simulate)
    assert study.policy().runs_by_action["rise"] > 700


def test_summaries_in_place_of_values_still_cancel():
    study = make(600, replicates=5)
    while not study.done:
        for trial in study.ask(8):
            values = correlated(0.99)(
                trial.x, trial.action, np.random.default_rng(trial.seed), trial.replicates
            )
            told = Summary.of(values)
            study.tell(trial.id, mean=told.mean, variance=told.variance, count=told.count)
    assert 0.005 < unshared(study.policy()) < 0.02
    assert boundary(study.policy()) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("seed", range(2))
def test_partners_may_be_short_late_failed_or_lost(seed):
    study, rng, out = make(500, replicates=4, seed=seed), np.random.default_rng(seed), deque()
    while trials := study.ask(3) or len(out):
        out.extend(trials if isinstance(trials, list) else [])
        out.rotate(rng.integers(3))
        while len(out) > 10 * isinstance(trials, list):
            trial, fate = out.popleft(), rng.random()
            values = correlated(0.99)(
                trial.x, trial.action, np.random.default_rng(trial.seed), trial.replicates
            )
            if fate < 0.08:
                study.fail(trial.id, "it crashed")
            elif fate > 0.12:
                study.tell(trial.id, values[: 2 if fate < 0.25 else None])
    policy = study.policy()
    assert study.pending and unshared(policy) < 0.05
    assert boundary(policy) == pytest.approx(0.5, abs=0.03)
    assert policy.error_probability < 0.03


def test_a_common_response_need_not_be_learned_for_the_gap_to_be():
    def simulate(x, action, rng, n):
        wiggle = 30 * np.sin(40 * x["x"] + 25 * x["y"]) * np.cos(31 * x["y"])
        return wiggle + correlated(0, 0.1)(x, action, rng, n)

    study = make(160, inputs=SQUARE)
    finish(study, simulate)
    x = study.space.sample(1000, np.random.default_rng(0))
    assert np.mean(study.policy().best(x) == (x[:, 0] > 0.5)) > 0.96


def test_actions_of_very_different_sizes_keep_their_own_precision():
    def simulate(x, action, rng, n):
        own = correlated(0, 0.05)(x, action, rng, n)
        return 1e7 * (2 + np.sin(9 * x["x"]) + rng.normal(0, 0.1, n)) if action == "vast" else own

    study = make(150, actions=["rise", "fall", "vast"])
    finish(study, simulate)
    assert boundary(study.policy()) == pytest.approx(0.5, abs=0.03)
    assert study.policy().classify([0.5]).sd[0, :2].max() < 0.02


def test_fifty_ordered_actions_learn_from_their_neighbours():
    def simulate(x, action, rng, n):
        return (float(action) / 49 - x["x"]) ** 2 + rng.normal(0, 0.02, (n, 50))[:, int(action)]

    study = make(260, actions=list(range(50)))
    finish(study, simulate, batch=32)
    assert np.abs(study.policy().best(GRID) / 49 - GRID[:, 0]).mean() < 0.03


def test_known_noise_costs_a_constant_and_a_category_go_with_shared_seeds():
    inputs = [SQUARE[0], {"name": "y", "type": "categorical", "values": [0.5, 2]}]
    actions = [
        {"name": "rise", "noise_sd": 1, "cost": 2},
        {"name": "fall", "noise_sd": 1},
        {"name": "level", "constant": 5},
    ]
    study = make(inputs=inputs, actions=actions, budget={"cost": 300})
    finish(study, correlated(0.99))
    policy = study.policy()
    assert (ends(policy), study.progress().cost) == (["rise", "fall"], 300)
    assert policy.noise_sd(np.zeros((1, 2)))[0] == pytest.approx([1, 1, 0])
    assert policy.error_probability < 0.03


def test_thousands_of_pairs_still_cancel_in_the_sparse_model():
    policy = imported(correlated(0.99, 3.0), 1400, 1)
    assert len(policy.surrogate.posterior.basis) <= 1000
    answer = policy.answer(GRID)
    assert answer.mean @ [1, -1] == pytest.approx(2 * GRID[:, 0] - 1, abs=0.08)
    assert np.median(answer.margin_sd) < np.median(answer.sd) / 3
