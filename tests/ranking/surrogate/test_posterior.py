from dataclasses import replace
from functools import reduce
from operator import mul

import GPy
import numpy as np
import pytest

from rankmap.ranking.surrogate.gp.kernel import warped
from rankmap.ranking.surrogate.gp.lattice import Lattice
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.gp.priors import whole_prior
from tests.support.studies import SQUARE, answer, make


def test_a_study_with_appends_and_revisits_equals_gpy():
    kernel = {"variance": 2.0, "lengthscales": [3.0, 0.4], "trend": 0.7}
    study = make(
        200,
        inputs=[{"name": "x", "low": -5, "high": 5}, SQUARE[1]],
        actions=[{"name": name, "kernel": kernel, "noise_sd": 0.3} for name in ("rise", "fall")],
        replicates=4,
        design={"preset": "paper"},
    )
    for _ in range(45):
        (trial,) = study.ask()
        answer(study, trial)
    study.observe(trial.x, trial.action, [1.0, 2.0])
    policy = study.snapshot()
    x = policy.space.sample(50, np.random.default_rng(0))
    ours = policy.classify(x)
    for action, sites in enumerate(policy.sites):
        factors = [
            GPy.kern.Matern52(1, v, t, active_dims=[j]) for j, v, t in [(0, 2, 3), (1, 1, 0.4)]
        ]
        model = GPy.models.GPHeteroscedasticRegression(
            sites.x, sites.mean[:, None] - 0.7, reduce(mul, factors)
        )
        model.het_Gauss.variance = (0.09 / sites.count)[:, None]
        mean, variance = model.predict_noiseless(x)
        assert ours.mean[:, action] == pytest.approx(mean[:, 0] + 0.7, abs=1e-5)
        assert ours.sd[:, action] ** 2 == pytest.approx(variance[:, 0], rel=1e-5)


def predict(posterior, u):
    return posterior.kernel(u, posterior.basis) @ posterior.alpha, posterior.jointly(u).variance


def random_problem(seed, size):
    rng, prior = np.random.default_rng(seed), whole_prior(np.array([False, False, True]), False)
    u = np.column_stack([rng.random((size, 2)), rng.integers(3, size=size) / 2])
    y = np.sin(4 * u[:, 0]) + u[:, 1] * u[:, 2] + 0.1 * rng.standard_normal(size)
    point = 0.7 * rng.standard_normal(prior.size)
    return prior, point, u, y, rng.uniform(0.005, 0.02, size)


@pytest.mark.parametrize("seed", range(12))
def test_kernel_matrices_of_every_size_equal_the_formula(seed):
    prior, point, u, _, _ = random_problem(seed, 260)
    k = prior.kernel(2 * point)
    k = replace(k, lengthscale=np.roll([0.002, 0.03, 3], seed)) if seed % 2 else k
    u[:, seed % 3] = u[:, seed % 3] if seed < 6 else np.arange(260) // 100 / 2  # As on a map.
    g, z = warped(u, k.warp), (2 * u - 1) * ~k.categorical
    apart = np.abs(g[:, None] - g)
    h = np.sqrt(5) * np.where(k.categorical, apart > 0, apart) / k.lengthscale
    c = (1 + k.sharp + h + h**2 / 3) * np.exp(-h) + k.flat + k.smooth * np.exp(-(h**2) / 6)
    exact = k.variance * (c / (1 + k.flat + k.smooth + k.sharp)).prod(axis=2) + k.offset
    exact += k.rough * np.exp(-k.roughness * h.sum(axis=2))
    exact += z * k.linear @ z.T + (z * k.quadratic @ z.T) ** 2
    for rows in (0, 1, 7, 260):
        np.testing.assert_allclose(k(u[:rows], u), exact[:rows], atol=1e-12 * exact.max())
        np.testing.assert_allclose(k.with_gradient(u[:rows])[0], exact[:rows, :rows], atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_maps_cells_get_the_same_covariances_by_rows(seed):
    prior, point, sites, _, _ = random_problem(seed, 15)
    kernel, axis = prior.kernel(2 * point), np.linspace(0, 1, 200)
    cells = np.array(np.meshgrid([0, 0.5], axis[::20], axis, indexing="ij")).reshape(3, -1).T
    cells = cells[:, [1 + seed % 2, 2 - seed % 2, 0]]
    cells = cells[np.abs(cells[:, 0] - cells[:, 1]) > 0.05][37:]  # With holes, and from mid-row.
    by_rows = kernel.on_lattice(sites, cells, Lattice.of(cells))
    for some in (slice(None), slice(0, 1), slice(250, 999), slice(3000, 9000)):
        np.testing.assert_allclose(by_rows(some), kernel(sites, cells[some]), atol=1e-10)
    assert Lattice.of(np.random.default_rng(seed).permutation(cells)) is None


@pytest.mark.parametrize("seed", range(4))
def test_the_kernels_gradient_matches_finite_differences(seed):
    prior, point, u, y, _ = random_problem(seed, 12 + seed)
    weight, kernel = np.outer(y, y) - np.eye(len(y)), prior.kernel(point)
    covariance, gradient = kernel.with_gradient(u)
    assert covariance == pytest.approx(kernel(u, u))
    assert np.diag(covariance) == pytest.approx(kernel.diagonal(u))
    assert np.linalg.eigvalsh(covariance).min() > 0
    assert prior.point(kernel) == pytest.approx(point)
    slopes = [
        (weight * (prior.kernel(point + h)(u, u) - prior.kernel(point - h)(u, u))).sum() / 2e-5
        for h in 1e-5 * np.eye(prior.size)
    ]
    assert prior.chain(kernel, gradient(weight)) == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_appending_equals_conditioning_at_once(seed):
    prior, point, u, y, noise = random_problem(seed, 60)
    kernel = prior.kernel(point)
    grown = Posterior.exact(kernel, u[:5], y[:5], noise[:5])
    for rows in (slice(5, 6), slice(6, 39), slice(39, 40)):
        grown = grown.appended(u[rows], y[rows], noise[rows])
    whole = Posterior.exact(kernel, u[:40], y[:40], noise[:40])
    assert np.array(predict(grown, u[40:])) == pytest.approx(np.array(predict(whole, u[40:])))


def test_leave_one_out_equals_leaving_one_out():
    prior, point, u, y, noise = random_problem(0, 20)
    error, variance = Posterior.exact(prior.kernel(point), u, y, noise).leave_one_out()
    mean, spread = predict(Posterior.exact(prior.kernel(point), u[1:], y[1:], noise[1:]), u[:1])
    assert (error[0], variance[0]) == pytest.approx((y[0] - mean[0], spread[0] + noise[0]))


def test_a_sparse_posterior_is_close_to_the_exact_one_before_and_after_appends():
    prior, _, u, y, noise = random_problem(0, 1300)
    kernel = prior.kernel(np.zeros(prior.size))
    sparse = Posterior.sparse(kernel, u[:1000], y[:1000], noise[:1000], 250)
    grown = sparse.appended(u[1000:1200], y[1000:1200], noise[1000:1200])
    for posterior, size in ((sparse, 1000), (grown, 1200)):
        exact = Posterior.exact(kernel, u[:size], y[:size], noise[:size])
        (mean, variance), (exact_mean, exact_variance) = (
            predict(p, u[1200:]) for p in (posterior, exact)
        )
        assert np.sqrt(np.mean((mean - exact_mean) ** 2 / exact_variance)) < 0.5
        assert variance.mean() == pytest.approx(exact_variance.mean(), rel=0.2)
    assert len(sparse.basis) == 250
