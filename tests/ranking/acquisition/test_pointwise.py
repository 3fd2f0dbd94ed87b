"""Each of the paper's rules, choosing trials in a study."""

from collections import Counter

import numpy as np
import pytest

from rankmap.ranking.acquisition.scores import SCORES
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.study import RankingStudy

KERNEL = {"variance": 1.0, "lengthscales": [0.5]}
NAMES = ["rising", "falling", "poor"]


def lines(x):
    """The first two cross at 0.3, and the third is never the lowest."""
    return np.column_stack([2 * x[:, 0] - 0.6, 0.6 - 2 * x[:, 0], np.full(len(x), 2.0)])


def started(acquisition, *, sign=1, actions=None, **design):
    """A study that has been told its first design."""
    spec = {
        "inputs": [{"name": "x", "low": 0, "high": 1}],
        "actions": actions or [{"name": name, "kernel": KERNEL, "noise_sd": 0.2} for name in NAMES],
        "goal": "minimize" if sign == 1 else "maximize",
        "budget": {"runs": 500},
        "replicates": 1,
        "design": {"preset": "paper", "acquisition": acquisition, "initial": 30, **design},
    }
    study = RankingStudy(Spec.parse(spec), truth=lambda x: sign * lines(x))
    for trial in study.ask(30):
        mean = lines(np.array([[trial.x["x"]]]))[0, NAMES.index(trial.action)]
        study.tell(trial.id, sign * np.random.default_rng(trial.seed).normal(mean, 0.2))
    return study


def pairs(trials):
    return [(trial.x["x"], trial.action) for trial in trials]


@pytest.mark.parametrize("acquisition", SCORES)
def test_a_batch_is_distinct_and_gathers_where_the_ranking_is_in_doubt(acquisition):
    batch = pairs(started(acquisition, c=0.3).ask(12))
    assert len(set(batch)) == 12
    assert np.median([abs(x - 0.3) for x, _ in batch]) < 0.1


@pytest.mark.parametrize("acquisition", SCORES)
def test_maximising_the_negated_surfaces_gives_the_same_trials(acquisition):
    assert pairs(started(acquisition, sign=-1).ask(6)) == pairs(started(acquisition).ask(6))


@pytest.mark.parametrize("acquisition", SCORES)
def test_a_constant_action_is_never_run(acquisition):
    actions = [{"name": name, "kernel": KERNEL, "noise_sd": 0.2} for name in NAMES[:2]]
    study = started(acquisition, actions=[*actions, {"name": "poor", "constant": -0.1}])
    assert {trial.action for trial in study.ask(8)} <= {"rising", "falling"}


@pytest.mark.parametrize("acquisition", ["gap-sur", "gap-ucb", "gap-alc", "known-gap-ucb"])
def test_gap_rules_leave_a_hopeless_action_alone(acquisition):
    assert {trial.action for trial in started(acquisition).ask(12)} == {"rising", "falling"}


@pytest.mark.parametrize("epsilon", [0, 0.5])
def test_a_concurrent_rule_runs_every_action_at_each_state(epsilon):
    study = started("concurrent-m-gap", epsilon=epsilon)
    trials = [trial for count in (1, 2, 6, 3) for trial in study.ask(count)]
    assert [trial.action for trial in trials] == NAMES * 4
    assert set(Counter(trial.x["x"] for trial in trials).values()) == {3}


def test_c_by_action_steers_exploration():
    study = started("entropy-ucb", c={"rising": 0, "falling": 0, "poor": 5})
    assert {trial.action for trial in study.ask(6)} == {"poor"}


def test_epsilon_is_the_share_of_uniform_trials():
    actions = Counter(trial.action for trial in started("gap-sur", epsilon=0.6).ask(300))
    assert actions["poor"] == pytest.approx(300 * 0.6 / 3, abs=25)


def test_pending_trials_draw_later_asks_elsewhere():
    study = started("gap-ucb", c=1000)
    chosen = [pair for _ in range(9) for pair in pairs(study.ask())]
    # The sd is largest at the two ends, and each pending trial lowers one action's at one of them.
    assert {(round(x), action) for x, action in chosen} == {(x, a) for x in (0, 1) for a in NAMES}
