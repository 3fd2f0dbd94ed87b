"""The epidemic, against figures computed separately and an event-by-event simulation."""

import tracemalloc

import numpy as np
import pytest
from scipy.stats import ks_2samp

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.simulators.problems.sir import SIR, SirParams

simulate, truth = SIR.simulate(SirParams()), SIR.truth(SirParams())


def gillespie(params, s, i, beta, rng):
    """New infections in one outbreak, by racing the two exponential clocks."""
    start = s
    while s and i:
        infection = rng.exponential(params.population / (beta * s * i))
        recovery = rng.exponential(1 / (params.gamma * i))
        s, i = (s - 1, i + 1) if infection < recovery else (s, i - 1)
    return start - s


@pytest.mark.parametrize(
    ("s", "i", "action", "mean", "sd"),
    [
        (1800, 10, "wait", 803.321, 220.93),
        (1800, 10, "act", 65.132 + 450, 64.35),
        (1400, 50, "wait", 386.948, 94.50),
        (1400, 50, "act", 102.045 + 350, 35.01),
        (1800, 1, "wait", 214.260, 367.63),
        (1800, 1, "act", 7.141 + 450, 24.13),
    ],
)
def test_means_and_spreads_match_reference_figures(s, i, action, mean, sd):
    assert truth(np.array([[s, i]]), action)[0] == pytest.approx(mean, abs=1e-3)
    runs = simulate({"s": s, "i": i}, action, np.random.default_rng(0), 20_000)
    assert runs.mean() == pytest.approx(mean, abs=4 * sd / np.sqrt(len(runs)))
    assert runs.std() == pytest.approx(sd, rel=0.1)


def test_the_region_of_action_matches_reference_figures():
    s, i = np.meshgrid(np.arange(1200, 1801), np.arange(201))
    x = np.column_stack([s.ravel(), i.ravel()])
    act = (truth(x, "act") < truth(x, "wait")).reshape(s.shape)
    assert act.mean() == pytest.approx(0.5541, abs=5e-5)
    assert [1200 + act[i].argmax() for i in (3, 10, 50, 200)] == [1784, 1607, 1490, 1405]


@pytest.mark.parametrize(("s", "i", "beta"), [(280, 2, 0.9), (150, 20, 0.4), (5, 100, 3.0)])
def test_outbreak_sizes_follow_the_event_by_event_law(s, i, beta):
    params, rng = SirParams(population=300, beta_wait=beta, gamma=0.4), np.random.default_rng(1)
    slow = [gillespie(params, s, i, beta, rng) for _ in range(600)]
    fast = SIR.simulate(params)({"s": s, "i": i}, "wait", rng, 20_000)
    assert ks_2samp(slow, fast).pvalue > 1e-3
    exact = SIR.truth(params)(np.array([[s, i]]), "wait")[0]
    assert fast.mean() == pytest.approx(exact, abs=4 * fast.std() / np.sqrt(len(fast)))


@pytest.mark.parametrize(("s", "i"), [(1600, 0), (0, 30), (2000, 0), (0, 2000)])
def test_with_no_one_to_infect_or_be_infected_only_acting_costs(s, i):
    for action, cost in (("wait", 0), ("act", s / 4)):
        assert set(simulate({"s": s, "i": i}, action, np.random.default_rng(0), 50)) == {cost}
        assert truth(np.array([[s, i]]), action) == [cost]


def test_means_are_the_same_when_asked_with_states_outside_the_default_box():
    x = np.array([[1200, 200], [1800, 3], [1500, 77], [1000, 900]])
    assert truth(x, "wait")[:3] == pytest.approx(truth(x[:3], "wait"))


@pytest.mark.parametrize(("s", "i"), [(1900, 101), (-1, 5), (1e30, 1)])
def test_an_impossible_state_is_refused(s, i):
    with pytest.raises(InputError, match="sum of at most 2000"):
        simulate({"s": s, "i": i}, "wait", np.random.default_rng(0), 1)
    with pytest.raises(InputError, match="sum of at most 2000"):
        truth(np.array([[1500, 10], [s, i]]), "wait")


@pytest.mark.parametrize("population", [20, 999, 2000])
def test_the_default_box_follows_the_population(population):
    params = SirParams(population=population)
    s, i = Spec.parse(SIR.spec(params)).inputs
    assert (s.low, s.high) == pytest.approx((0.6 * population, 0.9 * population), abs=1)
    assert 0 < SIR.truth(params)(np.array([[s.high, i.high]]), "wait")[0] < s.high


def test_a_large_batch_takes_little_memory():
    tracemalloc.start()
    simulate({"s": 1200, "i": 5}, "act", np.random.default_rng(0), 100_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
