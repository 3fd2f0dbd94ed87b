import numpy as np
import pytest

from rankmap.service.jobs.tallies import ERROR, OVERTURNED, SUCCESS, Tally, stands_out


def first_verdict(rates, trials, rng):
    """Each trial goes to workers in a random order until one succeeds. Gives (trial, worker)."""
    tallies = [Tally() for _ in rates]
    for trial in range(1, trials + 1):
        erred = []
        for worker in rng.permutation(len(rates)):
            failed = rng.random() < rates[worker]
            tallies[worker] = tallies[worker].after(ERROR if failed else SUCCESS)
            if not failed:
                break
            erred.append(worker)
        else:
            continue
        for worker in erred:
            own = tallies[worker] = tallies[worker].after(OVERTURNED)
            others = tallies[:worker] + tallies[worker + 1 :]
            if own.keeps_failing and stands_out(own, others, trial + own.overturned):
                return trial, worker
    return None


@pytest.mark.parametrize(("workers", "rate"), [(2, 0.1), (2, 0.3), (2, 0.6), (16, 0.3)])
def test_a_simulator_that_fails_at_random_seldom_has_a_worker_blamed(workers, rate):
    rng = np.random.default_rng(0)
    assert sum(bool(first_verdict([rate] * workers, 400, rng)) for _ in range(100)) <= 3


@pytest.mark.parametrize(("rates", "trials"), [([1, 0], 30), ([1, 0.2, 0.2], 100), ([0.7, 0], 200)])
def test_a_worker_that_fails_far_more_than_the_others_is_soon_found(rates, trials):
    rng = np.random.default_rng(0)
    assert {first_verdict(rates, trials, rng)[1] for _ in range(50)} == {0}


def test_a_worker_that_fails_now_and_then_is_kept():
    assert first_verdict([0.03, 0], 5000, np.random.default_rng(0)) is None
