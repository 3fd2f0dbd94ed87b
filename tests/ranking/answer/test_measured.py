import numpy as np
import pytest
from scipy.stats import binomtest

from rankmap.ranking.answer.measured import mean_interval, measured

SAVINGS = {
    "normal": (0.3, lambda rng: rng.normal(0.3, 1, 60)),
    "skewed": (np.exp(0.5), lambda rng: rng.lognormal(0, 1, 60)),
    "mostly zero": (0.3, lambda rng: (rng.random(60) < 0.03) * rng.exponential(10, 60)),
    "a price, and a rare saving": (0.1, lambda rng: 10 * (rng.random(60) < 0.02) - 0.1),
}


@pytest.mark.parametrize("kind", SAVINGS)
def test_the_interval_holds_the_gain(kind):
    (mean, draw), rng, held = SAVINGS[kind], np.random.default_rng(0), []
    for _ in range(200):
        shared = 10 * (rng.random(60) < 0.3)
        found = measured(shared + draw(rng), shared, share=0.5, runs=120)
        held.append(found.low <= mean / 2 <= found.high)
    assert np.mean(held) >= 0.92


@pytest.mark.parametrize("ones", [0, 3, 700])
def test_for_zeros_and_ones_its_high_end_is_clopper_and_pearsons(ones):
    _, high = mean_interval(1.0 * (np.arange(1000) < ones), reach=1.0)
    assert high == pytest.approx(binomtest(ones, 1000).proportion_ci().high, rel=0.05)
