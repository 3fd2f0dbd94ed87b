"""A split's covariance and the scan for its threshold, against brute force."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from rankmap.ranking.surrogate.splits.scan import locate
from tests.support.splits import nested_splits


def test_a_splits_covariance_is_the_mean_over_its_thresholds():
    rng, (parent, child) = np.random.default_rng(0), nested_splits()
    u = rng.uniform(0.25, 0.75, (8, 2))
    first, second = (
        u[:, t.input] > np.interp(rng.random((40_000, 1)), t.chances, t.knots)
        for t in (parent.threshold, child.threshold)
    )
    together = first[:, :, None] & first[:, None] & (second[:, :, None] == second[:, None])
    pivoted = u + np.array([0, 0.5 - 0.55])
    expected = together.mean(axis=0) * child.kernel(pivoted, pivoted)
    assert child(u, u) == pytest.approx(expected, abs=0.01 * expected.max())
    assert child.diagonal(u) == pytest.approx(child(u, u).diagonal())


@pytest.mark.parametrize("seed", range(4))
def test_the_scan_gives_the_likelihood_of_every_threshold(seed):
    rng, size, rank = np.random.default_rng(seed), 30, 1 + seed
    u = rng.random((size, 2)).round(1 + seed % 2)  # With ties.
    root, y = rng.standard_normal((size, size)), rng.standard_normal(size)
    covariance = root @ root.T / size + np.eye(size)
    moving, fixed = rng.standard_normal((2, size, rank)) / 2
    precision = np.linalg.inv(covariance)
    odds, threshold = locate(u, 1, precision, precision @ y, moving, fixed)

    def density(features):
        return multivariate_normal(cov=covariance + features @ features.T).logpdf(y)

    knots = np.unique(u[:, 1])[2:-2]
    gains = [density(fixed + (u[:, [1]] <= t) * moving) - density(0 * fixed) for t in knots[:-1]]
    weights = np.log(np.diff(knots)) + gains
    assert odds == pytest.approx(logsumexp(weights))
    below = np.cumsum(np.exp(weights - odds))
    assert np.interp(knots[1:], threshold.knots, threshold.chances) == pytest.approx(
        below, abs=3e-4
    )
