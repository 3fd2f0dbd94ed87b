import numpy as np
import pytest

from rankmap.ranking.problem.spec import Budget
from rankmap.ranking.study import RankingStudy
from rankmap.ranking.trials.stopping import settled
from tests.support.studies import answer, finish, make

RUNS = np.unique(np.geomspace(50, 5000, 150).astype(int)).tolist()


def first_stop(budget, loss):
    history = [(runs, loss(runs)) for runs in RUNS]
    return next((RUNS[k] for k in range(len(RUNS)) if settled(budget, history[: k + 1])), None)


def test_a_target_must_hold_and_neither_a_dip_nor_an_early_fit_counts():
    def loss(runs):
        return 1e-6 if runs < 80 or 300 < runs < 330 else 1 / runs

    assert 1250 <= first_stop(Budget(expected_loss=1e-3), loss) <= 1350


@pytest.mark.parametrize("seed", range(5))
def test_diminishing_returns_fire_near_the_true_point_despite_noise(seed):
    rng = np.random.default_rng(seed)
    # A loss of 1/k falls by 1/k² a run, which is 1e-6 at k = 1000.
    stop = first_stop(Budget(min_gain=1e-6), lambda runs: rng.lognormal(0, 0.1) / runs)
    assert 700 <= stop <= 1300


def test_a_rising_loss_is_not_taken_for_diminishing_returns():
    assert first_stop(Budget(min_gain=1e-6), lambda runs: 0.01 * runs**0.1) is None


@pytest.mark.parametrize(
    "rule", [{"expected_loss": 3e-4}, {"loss_bound": 1e-3}, {"min_gain": 1e-6}]
)
def test_a_study_stops_early_says_why_and_can_go_on(rule):
    study = make(budget={"runs": 5000, **rule})
    finish(study)
    assert study.stop_reason == next(iter(rule))
    assert 50 < study.runs < 2000
    assert study.policy().expected_loss < 5e-4
    study.extend({"runs": study.runs + 10})
    finish(study)
    assert study.stop_reason == "runs"


def test_time_runs_out_but_pending_trials_are_still_taken():
    now = [100.0]
    study = RankingStudy(make(budget={"seconds": 60}).spec, clock=lambda: now[0])
    (trial,) = study.ask()
    now[0] += 61
    assert (study.ask(), study.stop_reason, study.done) == ([], "seconds", False)
    answer(study, trial)
    assert study.done
