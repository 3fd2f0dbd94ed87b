"""Steps and kinks whose places are known."""

import numpy as np
import pytest

from rankmap.ranking.trials.trial import Observation, Summary
from tests.support.studies import LINE, SQUARE, finish, make

ACTIONS = ["run", {"name": "level", "constant": 0.5}]
MODELS = [{"model": "treed"}, {}]


def observed(response, u, design, noise=0.05, inputs=None, seed=0):
    """The policy from two runs at each of the states."""
    inputs, rng = inputs or SQUARE[: u.shape[1]], np.random.default_rng(seed)
    study = make(0, inputs=inputs, actions=ACTIONS, design=design)
    names = [item["name"] for item in inputs]
    runs = rng.normal(response(*u.T)[:, None], noise, (len(u), 2))
    study.observe_all(
        [
            Observation(dict(zip(names, x, strict=True)), "run", Summary.of(values))
            for x, values in zip(u.tolist(), runs, strict=True)
        ]
    )
    return study.policy()


def thresholds(policy):
    splits = policy.surrogate.fit.splits
    return sorted((split.threshold.input, split.threshold.median) for split in splits)


@pytest.mark.parametrize("design", MODELS)
def test_between_the_states_that_bracket_a_step_either_level_is_possible(design):
    x = np.append(np.linspace(0, 0.4, 60), np.linspace(0.42, 1, 60))[:, None]
    policy = observed(lambda x: 1.0 * (x > 0.41), x, design)
    belief = policy.surrogate.predict(np.array([[0.399], [0.405], [0.41], [0.421]]))
    chance = np.array([0, 0.25, 0.5, 1])  # That the step is below each.
    assert belief.mean[:, 0] == pytest.approx(chance, abs=0.05)
    # The jump's size enters through a prior that shrinks it, so the sd is somewhat below exact.
    assert belief.sd[1:3, 0] / np.sqrt(chance * (1 - chance))[1:3] == pytest.approx(0.8, abs=0.25)
    assert belief.sd[[0, 3], 0].max() < 0.03


@pytest.mark.parametrize("design", MODELS)
def test_trials_pin_a_step_down(design):
    def simulate(x, action, rng, n):
        return rng.normal(0.2 * x["y"] + 0.8 * (x["x"] > 0.637), 0.05, n)

    study = make(120, inputs=SQUARE, actions=ACTIONS, design=design)
    finish(study, simulate, batch=4)
    answer = study.policy().classify([[x, y] for x in (0.634, 0.640) for y in (0.1, 0.9)])
    assert list(answer.action) == ["run", "run", "level", "level"]


@pytest.mark.parametrize(("design", "seed"), [(MODELS[0], 0), *(({}, seed) for seed in range(4))])
def test_a_jump_in_one_corner_takes_a_split_of_a_split(design, seed):
    """A scale that is large in that corner alone explains it too, though far less well."""

    def response(x, y):
        return np.sin(3 * y) / 4 + (1 + x) * ((x > 0.6) & (y < 0.3))

    rng = np.random.default_rng(seed)
    policy, u = observed(response, rng.random((250, 2)), design), rng.random((500, 2))
    first, second, *_ = policy.surrogate.fit.splits  # Further steps may stand in for the slope.
    assert second.side_of(first)
    places = {split.threshold.input: split.threshold.median for split in (first, second)}
    assert places == pytest.approx({0: 0.6, 1: 0.3}, abs=0.02)
    errors = policy.surrogate.mean(u)[:, 0] - response(*u.T)
    assert np.quantile(np.abs(errors), 0.9) < 0.03


def test_the_treed_model_fits_straight_pieces():
    def response(x):
        return 3 * np.maximum(x - 0.3, 0) - x

    x = np.linspace(0, 1, 80)[:, None]
    treed, smooth = (observed(response, x, {"model": m}, 0.005) for m in ("treed", "adaptive"))
    assert np.ravel(thresholds(treed)) == pytest.approx([0, 0.3], abs=0.02)
    errors = [np.abs(own.surrogate.mean(x)[:, :1] - response(x)).mean() for own in (treed, smooth)]
    assert errors[0] < 0.85 * errors[1]
    tip = treed.surrogate.predict(np.array([[0.3]]))  # The doubt about the threshold rounds it.
    assert abs(tip.mean[0, 0] + 0.3) < tip.sd[0, 0] < 0.03


@pytest.mark.parametrize("seed", range(4))
def test_the_default_leaves_a_smooth_response_whole(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.uniform(2, 9, 2)
    policy = observed(
        lambda x, y: np.sin(a * x) * np.cos(b * y), rng.random((100, 2)), {}, seed=seed
    )
    assert not thresholds(policy)


def test_a_step_without_noise_along_an_integer_input():
    inputs = [{"name": "n", "type": "integer", "low": 1, "high": 40}, *LINE]
    rng = np.random.default_rng(0)
    x = np.column_stack([np.arange(120) % 40 + 1, rng.random(120)])
    policy = observed(lambda n, x: x / 4 + (n >= 18), x, {}, noise=0.0, inputs=inputs)
    answer = policy.classify([[17, 0.5], [18, 0.5]])
    assert answer.mean[:, 0] == pytest.approx([0.125, 1.125], abs=1e-3)


def test_a_jump_that_all_actions_share_leaves_their_gap_certain():
    def simulate(x, action, rng, n):
        own = x["y"] - 0.5 if action == "rise" else 0.0
        return 50 * (x["x"] > 0.4) + own + rng.normal(0, 0.05, (2, n))[int(action == "rise")]

    study = make(160, inputs=SQUARE)
    finish(study, simulate)
    policy = study.policy()
    states = [[x, y] for x in np.linspace(0.35, 0.45, 21) for y in (0.42, 0.58)]
    assert list(policy.classify(states).action) == ["rise", "fall"] * 21
    assert policy.expected_loss < 1e-3
