from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import qmc

from tests.support.studies import SQUARE, crossing, finish, make


@pytest.fixture(scope="module")
def policy():
    def simulate(x, action, rng, n):
        return crossing(x, action, rng.spawn(2)[action == "rise"], n) + np.sin(6 * x["y"]) / 4 * (
            action == "rise"
        )

    study = make(120, inputs=SQUARE)
    finish(study, simulate)
    return study.policy()


def test_thinning_the_settled_states_keeps_the_averages(policy):
    thorough = replace(policy._loss, thorough=True)
    assert len(policy._loss._quadrature[0]) < len(thorough._quadrature[0]) / 4
    assert policy.expected_loss == pytest.approx(thorough.expected, rel=0.05)
    assert policy.error_probability == pytest.approx(thorough.error_probability, rel=0.05)


def test_the_bound_is_a_quantile_of_the_loss_over_whole_drawn_maps(policy, monkeypatch):
    rng = np.random.default_rng(0)
    x = qmc.Sobol(2, rng=0).random(2**14)  # Few are near a tie, so random ones would not do.
    answer = policy.answer(x)
    gap = answer.mean @ [1, -1]
    near = np.abs(gap) < 4 * answer.margin_sd
    covariance = policy.surrogate.contrasts(
        x[near], np.tile([1.0, -1.0], (near.sum(), 1))
    ).covariance
    draws = rng.multivariate_normal(
        gap[near], covariance(slice(None), slice(None)), 2000, method="eigh", tol=1e-6
    )
    losses = np.maximum(-np.sign(gap[near]) * draws, 0).sum(axis=1) / len(x)
    wider = policy.loss_bound
    monkeypatch.setattr(type(policy.surrogate), "doubt", 0.0)
    assert replace(policy._loss).bound == pytest.approx(np.quantile(losses, 0.95), rel=0.12)
    assert wider > replace(policy._loss).bound > policy.expected_loss
