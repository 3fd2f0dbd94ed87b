"""The joint model's linear algebra, against dense formulas, GPy and finite differences."""

import GPy
import numpy as np
import pytest
from scipy.stats import multivariate_normal

from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.data.results import ResultLog
from rankmap.ranking.surrogate.gp import marginals
from rankmap.ranking.surrogate.gp.joint import JointKernel, Part
from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.gp.noise import FactorNoise
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.gp.priors import whole_prior
from rankmap.ranking.surrogate.gp.rows import later_rows, pooled_rows
from rankmap.ranking.surrogate.gp.scale import Features, Scale
from rankmap.ranking.surrogate.training.data import Data
from rankmap.ranking.surrogate.training.solution import Solution
from rankmap.ranking.surrogate.training.structure import Form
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


def random_scale(rng, dimension, columns, size=0.3):
    features = Features(np.zeros(dimension, int), rng.random((5, dimension)), 0.5)
    weights = size * rng.standard_normal((features.size, columns))
    return Scale(features, weights, np.zeros(columns), blur=size)


def constant_noise(covariance):
    scale = random_scale(np.random.default_rng(0), 1, len(covariance), size=0)
    return FactorNoise(np.linalg.cholesky(covariance), scale, np.full(len(covariance), -1))


@pytest.mark.parametrize(
    "actions", [["a", "b", "c"], [1, 2, 4, "none", {"name": "k", "constant": 1}]]
)
def test_the_objective_is_the_density_of_the_model_that_predicts_and_its_gradient_is_right(actions):
    rng, spec = np.random.default_rng(0), spec_of(actions)
    data = Data.of(Actions.of(spec), some_runs(spec, rng), 1.0)
    solution = Solution.of(data, Form(Features.of(np.zeros(2, int))), None)
    solution = Solution(solution.objective, rng.normal(0, 0.5, len(solution.point)))
    solution = solution.with_splits(nested_splits())
    objective, point, seen = solution.objective, solution.point, data.batches
    value, gradient = objective(point)
    assert objective.value(point) == value

    kernel, noise = solution.model(allowance=0.0)
    u, one = data.u[seen.state], np.eye(len(actions))
    points = np.hstack([u, one[seen.action]])
    root = noise.loadings[seen.action] * noise.scale(u)
    covariance = (
        kernel(points, points) + (seen.group[:, None] == seen.group) * (root @ root.T) / seen.count
    )
    density = multivariate_normal(cov=covariance).logpdf(seen.mean) + len(u) / 2 * np.log(2 * np.pi)
    scatter = data.scatter
    loads = scatter.weights(len(actions)) @ noise.loadings * noise.scale(data.u[scatter.state])
    variance = np.square(loads).sum(axis=1)
    density -= objective.freedom @ (np.log(variance) + objective.scatter / variance) / 2
    assert value == pytest.approx(point @ point / 2 - density, abs=1e-3)
    for direction in rng.standard_normal((4, len(point))):
        up, down = (objective(point + h * direction)[0] for h in (1e-5, -1e-5))
        assert gradient @ direction == pytest.approx((up - down) / 2e-5, rel=1e-3)


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize("pooled", [True, False])
def test_rows_give_the_posterior_of_correlated_noise(count, pooled):
    rng = np.random.default_rng(1)
    runs = some_runs(spec_of(list("abcd")[:count], LINE), rng)
    loadings, mixing = rng.standard_normal((2, count, count))
    kernel = JointKernel([Part(Kernel.plain(np.zeros(1, bool), 1.0, np.array([0.4])), loadings)])
    results, one_seed, u = runs.results, mixing @ mixing.T, rng.random((5, 1))
    given = runs.u, constant_noise(one_seed), count
    rows = pooled_rows(results, *given) if pooled else later_rows(results, 0, *given)
    points = np.hstack([runs.u[rows.state], rows.weights])
    mean, covariance = marginals.predict(Posterior.exact(kernel, points, rows.value, rows.noise), u)

    a, x, matern = results.action, runs.u[results.state], GPy.kern.Matern52(1, 1.0, 0.4)
    noise = (results.group[:, None] == results.group) * one_seed[a][:, a] / results.count
    prior = loadings @ loadings.T
    inverse = np.linalg.inv(prior[a][:, a] * matern.K(x) + noise)
    for index, cross in enumerate(prior[:, a] * matern.K(u, x)[:, None]):
        assert mean[index] == pytest.approx(cross @ inverse @ results.mean, abs=1e-5)
        assert covariance[index] == pytest.approx(prior - cross @ inverse @ cross.T, abs=1e-5)


@pytest.mark.parametrize("inducing", [None, 150])
def test_many_rows_and_overlapping_parts_give_the_dense_formula(inducing):
    rng, count, size = np.random.default_rng(0), 6, 300
    one, prior = np.eye(count), whole_prior(np.zeros(2, bool), False)
    first, second = one[rng.integers(count - 1, size=(2, size))]  # The last action has no rows.
    parts = [
        Part(
            prior.kernel(rng.normal(0, 0.5, prior.size)),
            w,
            random_scale(rng, 2, w.shape[1]) if scaled else None,
        )
        for w in (one, one[:, 1:4], np.ones((count, 1)), rng.standard_normal((count, 4)))
        for scaled in (True, False)
    ]
    kernel, states = JointKernel(parts), rng.random((size // 3, 2)).repeat(3, axis=0)
    points = kernel.normalised(states, first - 0.8 * second)[0]
    data = kernel, points, rng.standard_normal(size), np.full(size, 0.01)
    posterior = Posterior.sparse(*data, inducing) if inducing else Posterior.exact(*data)
    u = rng.random((7, 2))
    mean, covariance = marginals.predict(posterior, u)
    assert marginals.means(posterior, u) == pytest.approx(mean, abs=1e-8)
    for index, state in enumerate(u):
        each = np.hstack([np.tile(state, (count, 1)), one])
        dense = posterior.jointly(each).covariance(slice(None), slice(None))
        assert mean[index] == pytest.approx(
            kernel(each, posterior.basis) @ posterior.alpha, abs=1e-8
        )
        assert covariance[index] == pytest.approx(dense, abs=1e-8)


def test_a_short_partner_shares_only_the_runs_that_it_made():
    runs, rng = ResultLog(Space(spec_of(["a", "b"], LINE))), np.random.default_rng(0)
    for action, count in enumerate((10, 4)):
        runs.add(np.zeros(1), action, Summary(count, 0.0, 1.0), 7)
    one_seed = np.array([[1, 0.9], [0.9, 1]])
    rows = pooled_rows(runs.results, runs.u, constant_noise(one_seed), 2)
    a, b = rng.multivariate_normal([0, 0], one_seed, (10, 40_000)).T
    seen = rows.weights @ [a.mean(axis=1), b[:, :4].mean(axis=1)]
    assert np.cov(seen) == pytest.approx(np.diag(rows.noise), rel=0.03, abs=0.002)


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
