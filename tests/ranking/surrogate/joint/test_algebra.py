"""The joint model's linear algebra, against dense formulas, GPy and finite differences."""

import GPy
import numpy as np
import pytest
from scipy.stats import multivariate_normal

from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.data.results import ResultLog
from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.joint import states
from rankmap.ranking.surrogate.joint.data import Data
from rankmap.ranking.surrogate.joint.evidence import Evidence
from rankmap.ranking.surrogate.joint.fit import condition
from rankmap.ranking.surrogate.joint.kernel import JointKernel, Part
from rankmap.ranking.surrogate.joint.levels import NoiseLevels
from rankmap.ranking.surrogate.joint.noise import Noise
from rankmap.ranking.surrogate.joint.noise_fitting import first_noise
from rankmap.ranking.surrogate.joint.rows import CONTRAST, rows_of
from rankmap.ranking.surrogate.joint.structures import structures_for
from rankmap.ranking.surrogate.noise import KNOWN, NoiseSurface
from rankmap.ranking.surrogate.training.priors import adaptive_prior
from rankmap.ranking.trials.trial import Summary
from tests.support.splits import nested_splits
from tests.support.studies import LINE, SQUARE, answer, make


def spec_of(actions, inputs=SQUARE):
    return Spec.parse({"inputs": inputs, "actions": actions, "budget": {"runs": 0}})


def some_runs(spec, rng, groups=14):
    """Groups of one to all of the simulated actions, some with replicates."""
    runs, simulated = (
        ResultLog(Space(spec)),
        [i for i, a in enumerate(spec.actions) if a.constant is None],
    )
    for seed in range(groups):
        x, count = rng.random(len(spec.inputs)), rng.integers(1, 3)
        for action in rng.permutation(simulated)[: 1 + seed % len(simulated)]:
            runs.add(x, action, Summary.of(rng.normal(x[0] * action, 0.3, count)), seed)
    return runs


def constant_noise(variances, tau):
    flat, sharing = NoiseSurface.constant(1.0, KNOWN, 2), NoiseSurface.constant(tau, KNOWN, 3)
    count = len(variances)
    return Noise([flat], np.zeros(count, int), np.array(variances), np.zeros(count), sharing)


@pytest.mark.parametrize(
    ("variances", "tau", "kept"),
    [([1, 1], 1e-4, 1e-4), ([1, 2], 1e-4, 1e-4), ([1, 0], 0.1, 1), ([1, 1e-4], 0.1, 0.97)],
)
def test_a_quiet_action_cannot_cancel_a_noisy_one(variances, tau, kept):
    unshared = constant_noise(variances, tau).unshared(np.zeros((1, 1)), *np.array([[0], [1]]))
    assert unshared == pytest.approx(kept, rel=0.01)


@pytest.mark.parametrize("name", ["separate", "shared"])
@pytest.mark.parametrize(
    "actions", [["a", "b", "c"], [1, 2, 4, "none", {"name": "k", "constant": 1}]]
)
def test_the_evidence_is_a_normal_density_and_its_gradient_is_right(name, actions):
    rng, spec = np.random.default_rng(0), spec_of(actions)
    data = Data.of(spec, some_runs(spec, rng))
    numeric = np.zeros(2, bool)
    structure = structures_for(data.actions, numeric, data.location, data.size, apart=False)[name]
    structure = structure.with_splits(nested_splits())
    noise = first_noise(data)
    rows, levels = data.rows(noise), NoiseLevels.of(data, noise)
    evidence, size = Evidence(structure, rows, data.u, levels), structure.size
    vector = 0.5 * rng.standard_normal(size + len(levels.freedom))
    point, logs = np.split(vector, [size])
    value, *gradient = evidence(point, logs)

    points = np.hstack([data.u[rows.state], rows.weights])
    covariance = structure.kernel(point)(points, points)
    covariance += np.diag(rows.noise * levels.by_kind(logs)[rows.kind])
    density = multivariate_normal(rows.weights @ structure.trend, covariance).logpdf(rows.value)
    prior = levels.log_probability(logs)[0] - point @ point / 2
    assert value == pytest.approx(density + len(rows) / 2 * np.log(2 * np.pi) + prior, abs=1e-3)
    for direction in rng.standard_normal((4, len(vector))):
        up, down = (evidence(*np.split(vector + h * direction, [size]))[0] for h in (1e-4, -1e-4))
        assert np.hstack(gradient) @ direction == pytest.approx((up - down) / 2e-4, rel=2e-3)


@pytest.mark.parametrize(
    ("variances", "tau"), [([1, 1], 0.02), ([1, 1], 1.7), ([2, 2, 2, 2], 0.3), ([1, 9, 4], 1.0)]
)
def test_rows_give_the_posterior_of_correlated_noise(variances, tau):
    rng, count = np.random.default_rng(1), len(variances)
    runs = some_runs(spec_of(list("abcd")[:count], LINE), rng)
    loadings = rng.standard_normal((count, count))
    kernel = JointKernel([Part(Kernel.plain(np.zeros(1, bool), 1.0, np.array([0.4])), loadings)])
    rows = rows_of(runs.results, runs.u, constant_noise(variances, tau)).pooled()
    u = rng.random((5, 1))
    mean, covariance = states.predict(condition(kernel, np.zeros(count), rows, runs.u), u)

    results, matern, v = runs.results, GPy.kern.Matern52(1, 1.0, 0.4), np.array(variances)
    a, x, mixing = results.action, runs.u[results.state], loadings @ loadings.T
    one_seed = np.where(np.eye(count), v, (1 - tau) * (v[:, None] + v) / 2)
    noise = (results.group[:, None] == results.group) * one_seed[a][:, a] / results.count
    inverse = np.linalg.inv(mixing[a][:, a] * matern.K(x) + noise)
    for index, cross in enumerate(mixing[:, a] * matern.K(u, x)[:, None]):
        assert mean[index] == pytest.approx(cross @ inverse @ results.mean, abs=1e-6)
        assert covariance[index] == pytest.approx(mixing - cross @ inverse @ cross.T, abs=1e-6)


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("inducing", [None, 150])
def test_many_rows_and_overlapping_parts_give_the_dense_formula(independent, inducing):
    rng, count, size = np.random.default_rng(0), 6, 300
    one, prior = np.eye(count), adaptive_prior(np.zeros(2, bool))
    weights = one[rng.integers(count - 1, size=size)]  # The last action has no rows.
    loadings = [*one[:, :, None], one[:, 1:4], one[:, :1]]
    if not independent:
        weights = weights - 0.8 * one[rng.integers(count - 1, size=size)]
        loadings += [np.ones((count, 1)), rng.standard_normal((count, 4))]
    kernel = JointKernel([Part(prior.kernel(rng.normal(0, 0.5, prior.size)), w) for w in loadings])
    points = kernel.normalised(rng.random((size // 3, 2)).repeat(3, axis=0), weights)[0]
    data = kernel, points, rng.standard_normal(size), np.full(size, 0.01)
    posterior = Posterior.sparse(*data, inducing) if inducing else Posterior.exact(*data)
    u = rng.random((7, 2))
    mean, covariance = states.predict(posterior, u)
    assert covariance.ndim == (2 if independent else 3)
    for index, state in enumerate(u):
        each = np.hstack([np.tile(state, (count, 1)), one])
        dense = posterior.jointly(each).covariance(slice(None), slice(None))
        assert mean[index] == pytest.approx(posterior.mean(each), abs=1e-8)
        assert covariance[index] == pytest.approx(
            np.diag(dense) if independent else dense, abs=1e-8
        )


def test_a_short_partner_shares_only_the_runs_that_it_made():
    runs, rng = ResultLog(Space(spec_of(["a", "b"], LINE))), np.random.default_rng(0)
    for action, count in enumerate((10, 4)):
        runs.add(np.zeros(1), action, Summary(count, 0.0, 1.0), 7)
    rows = rows_of(runs.results, runs.u, constant_noise([1, 1], 0.1))
    a, b = np.sqrt(0.9) * rng.standard_normal((40_000, 10)) + np.sqrt(0.1) * rng.standard_normal(
        (2, 40_000, 10)
    )
    (row,) = np.flatnonzero(rows.kind == CONTRAST)
    seen = rows.weights[row] @ [a.mean(axis=1), b[:, :4].mean(axis=1)]
    assert rows.noise[row] == pytest.approx(seen.var(), rel=0.03)


def test_differences_pool_across_seeds_as_if_made_at_once():
    runs, rng = ResultLog(Space(spec_of(["a", "b"], LINE))), np.random.default_rng(0)
    values = rng.normal(1e6, 1, (2, 9))
    for seed, some in enumerate(np.split(values, [1, 5], axis=1)):
        for action in (1, 0):
            runs.add(np.zeros(1), action, Summary.of(some[action]), seed)
    pooled, difference = runs.differences.pooled(), values[0] - values[1]
    assert (pooled.count, pooled.freedom) == (9, 8)
    assert (pooled.mean[0], pooled.variance[0]) == pytest.approx(
        (difference.mean(), difference.var(ddof=1))
    )


@pytest.mark.parametrize("design", [{}, {"shared_seeds": False}, {"model": "adaptive"}])
def test_appends_a_watch_and_contrasts_agree_with_conditioning_afresh(design):
    study, u = make(120, design=design), np.linspace(0, 1, 9)[:, None]
    beliefs = study._beliefs
    watch = beliefs.model.watch(u)
    for batch in range(12):
        for trial in study.ask(24 if not batch else 6) + (
            study.ask() if study._planner.queued else []
        ):
            answer(
                study,
                trial,
                lambda x, a, rng, n: (
                    (x["x"] - 0.5) * (a == "rise")
                    + rng.normal(0, 0.1, (2, n)).sum(0) * (1 + (a == "rise") / 3)
                ),
            )
        beliefs.train_if_due()
        watched, afresh = watch(), beliefs.model.conditioned(retrain=False)
        expected = afresh.predict(u)
        assert watched.mean == pytest.approx(expected.mean, abs=1e-5)
        assert watched.sd == pytest.approx(expected.sd, rel=1e-3)
        gaps = afresh.contrasts(u, np.tile([1.0, -1.0], (9, 1)))
        assert np.sqrt(gaps.variance) == pytest.approx(watched.gaps()[2].max(axis=1), rel=1e-3)
        assert gaps.covariance(slice(2, 6), slice(None)).diagonal(2) == pytest.approx(
            gaps.variance[2:6], rel=1e-4
        )
