"""Mechanisms are switched off for one job alone, and their effects are told apart."""

import numpy as np
import pytest

from benchmarks.ablation import MECHANISMS, effects, measure, switched_off
from rankmap.ranking.surrogate import settings


def test_a_switch_changes_its_own_job_alone():
    assert all(hasattr(settings, name) for own in MECHANISMS.values() for name in own.off)
    before, without, after = (measure("zoo", 12, off) for off in ([], ["allowance"], []))
    assert before["expected"] == after["expected"] != without["expected"]


def test_effects_and_their_errors_are_those_of_made_up_jobs():
    rng, truth = np.random.default_rng(0), np.array([0.0, 0.3, -0.2])
    off = np.array([switched_off("zoo", seed, ["a", "b", "c"]) for seed in range(100)])
    assert (off.sum(axis=1) == 1).all()
    marked = np.repeat(np.arange(100)[:, None] < 50, 3, axis=1)
    signal = off @ truth * marked[:, :1] + rng.normal(0, 5, (100, 1))
    found, errors = np.swapaxes(
        [effects(off, signal + rng.normal(0, 0.5, signal.shape), marked) for _ in range(400)], 0, 1
    )
    assert found.mean(axis=0) == pytest.approx(truth, abs=0.02)
    assert errors.mean(axis=0) == pytest.approx(found.std(axis=0), rel=0.15)
