"""What the default model learns, and the awkward data that it must stand."""

import gc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from rankmap.ranking.surrogate.data.results import ResultLog
from rankmap.ranking.surrogate.stored.current import StoredSurrogate
from rankmap.ranking.surrogate.threads import one_blas_thread
from rankmap.ranking.surrogate.training.plain import train_plain
from rankmap.ranking.trials.trial import Observation, Summary
from tests.support.studies import LINE, SQUARE, crossing, ends, finish, make

GRID = np.linspace(0, 1, 201)[:, None]
LEVEL = {"name": "level", "constant": 0}


def fitted(response, sites, inputs=LINE, action="a"):
    """The policy from ``response(x, rng)`` at random states, against a constant 0."""
    rng, study = np.random.default_rng(0), make(0, inputs=inputs, actions=[action, LEVEL])
    x = study.space.sample(sites, rng)
    pairs = zip(study.space.states(x), x, strict=True)
    study.observe_all([Observation(s, "a", Summary.of(response(row, rng))) for s, row in pairs])
    return study.policy()


def test_fifty_results_at_one_state_and_another_beside_it_are_pooled():
    study, values = make(0, actions=["a", LEVEL]), np.random.default_rng(0).normal(3, 1, 51)
    for value in values[:50]:
        study.observe({"x": 0.5}, "a", [value])
    study.observe({"x": 0.5 + 1e-12}, "a", values[50:])
    sites, answer = study.policy().sites[0], study.policy().classify({"x": 0.5})
    assert sites.count.tolist() == [51]
    assert sites.variance[0] == pytest.approx(values.var(ddof=1))
    assert answer.mean[0, 0] == pytest.approx(values.mean())
    # It is the standard error, with a little more for the doubt about the noise.
    assert 1 < answer.sd[0, 0] / (values.std(ddof=1) / 51**0.5) < 1.25


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("replicates", [1, 3, "auto"])
def test_a_deterministic_simulator_gives_a_sharp_finite_map(preset, replicates):
    study = make(60, replicates=replicates, design={"preset": preset})
    finish(study, lambda *trial: crossing(*trial, noise=0))
    answer = study.policy().classify(np.linspace(0, 1, 2000))
    assert (answer.sd >= 0).all()
    assert np.mean(answer.action == "rise") == pytest.approx(0.5, abs=0.005)
    assert study.policy().expected_loss < 1e-4


@pytest.mark.parametrize("sites", [1, 12])
@pytest.mark.parametrize("value", [0.0, 7.0])
def test_one_observation_or_equal_values_give_a_finite_fit(sites, value):
    policy = fitted(lambda x, rng: [value], sites)
    assert policy.classify(GRID).mean[:, 0] == pytest.approx(value)
    assert np.isfinite(policy.expected_loss)


@pytest.mark.parametrize(("factor", "shift"), [(1e9, 0), (1e-9, 0), (1, 1e6), (-1, 0)])
def test_rescaled_outputs_give_the_same_map(factor, shift):
    plain, scaled = make(40), make(40, goal="minimize" if factor > 0 else "maximize")
    trials = finish(plain)
    assert finish(scaled, lambda *trial: shift + factor * crossing(*trial)) == trials
    assert (scaled.policy().classify(GRID).action == plain.policy().classify(GRID).action).all()
    loss = scaled.policy().expected_loss / abs(factor)
    assert loss == pytest.approx(plain.policy().expected_loss, rel=1e-3)


@pytest.mark.parametrize(("replicates", "sites"), [(1, 300), (20, 60)])
def test_the_noise_surface_is_learned_with_or_without_replicates(replicates, sites):
    policy = fitted(lambda x, rng: rng.normal(x[0], 0.1 + x[0], replicates), sites)
    assert policy.noise_sd(np.array([[0.2], [0.8]]))[:, 0] == pytest.approx([0.3, 0.9], rel=0.25)


def test_batches_of_all_zeros_are_not_taken_as_certain():
    policy = fitted(lambda x, rng: 10.0 * (rng.random(10) < 0.1), 80)
    assert (policy.sites[0].variance == 0).sum() > 15
    assert policy.means(GRID)[:, 0].mean() == pytest.approx(policy.sites[0].mean.mean(), abs=0.1)


def test_a_warp_follows_a_response_that_is_steep_at_one_end():
    policy = fitted(lambda x, rng: rng.normal(np.sin(2 * np.log(x[0] + 0.01)), 0.02, 2), 60)
    assert policy.surrogate.fit.kernel.parts[0].kernel.warp[0] > 2
    assert np.median(abs(policy.means(GRID)[:, 0] - np.sin(2 * np.log(GRID[:, 0] + 0.01)))) < 0.01


def test_irrelevant_inputs_and_a_jump_cost_little():
    inputs = [{"name": f"x{j}", "low": 0, "high": 1} for j in range(5)]
    policy = fitted(lambda x, rng: rng.normal(np.sign(x[2] - 0.4), 0.1, 1), 100, inputs)
    x = policy.space.sample(1000, np.random.default_rng(1))
    assert np.mean(policy.best(x) == (x[:, 2] > 0.4)) > 0.97


def test_a_model_that_does_not_fit_says_so():
    def response(x, rng):
        return rng.normal(x[0], 0.5, 1)

    assert fitted(response, 60).warnings == []
    wrong = fitted(
        response,
        60,
        action={"name": "a", "noise_sd": 0.1, "kernel": {"variance": 1, "lengthscales": [1]}},
    )
    assert wrong.diagnostics["a"]["error_ratio"] > 3
    assert "'a' fits poorly" in wrong.warnings[0]
    unresolved = fitted(lambda x, rng: rng.normal(np.sin(900 * x[0] * x[1]), 0.01, 3), 40, SQUARE)
    assert "changes faster" in unresolved.warnings[0]


@pytest.mark.parametrize("design", [{}, {"model": "adaptive"}])
def test_thousands_of_sites_switch_to_a_sparse_model_that_can_go_on(design):
    study, rng = make(40, replicates=1, design=design), np.random.default_rng(0)
    for action, sites in (("rise", 2600), ("fall", 30)):
        for x in study.space.states(rng.random((sites, 1))):
            study.observe(x, action, crossing(x, action, rng, 1))
    finish(study, batch=20)
    policy = study.snapshot()
    assert max(map(len, StoredSurrogate.of(policy.spec, policy.surrogate).arrays.values())) < 1100
    errors = np.abs(policy.means(GRID)[:, 0] - GRID[:, 0])
    assert errors.mean() < 0.007 and errors.max() < 0.03
    assert ends(policy) == ["rise", "fall"]


def objects_left_by_refits():
    study, rng = make(0), np.random.default_rng(0)
    log = ResultLog(study.space)
    for x in rng.random((6, 1)):
        log.add(x, 0, Summary.of(rng.normal(x, 0.1)), None)

    def objects_after(refits):
        fit = None
        for _ in range(refits):
            fit = train_plain(study.spec.actions[0], study.space, log, fit, 1.0)
        gc.collect()
        return len(gc.get_objects())

    before = objects_after(20)
    return objects_after(120) - before


def test_many_refits_leave_memory_flat():
    """In a process of its own, where no other test's threads make objects."""
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        assert fresh.submit(objects_left_by_refits).result() < 100


def test_blas_is_bounded_until_the_last_user_leaves():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}
