"""The check on fresh runs, in memory."""

import json

import numpy as np
import pytest

from rankmap.ranking import policy_file
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.study import RankingStudy
from rankmap.ranking.trials.trial import Observation, Summary
from rankmap.views.facts import facts
from rankmap.views.findings import findings
from tests.support.studies import answer, crossing, finish, make

GAIN = 0.25
"""Of ``crossing``: E[max(2x − 1, 0)]."""


def checked_study(check=100, runs=40, **fields):
    return make(budget={"runs": runs, "check": check}, **fields)


def checks(trials):
    return [trial for trial in trials if trial.kind == "check"]


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"goal": "maximize"},
        {"actions": ["rise", {"name": "fall", "constant": 0.45}]},
        {"actions": ["rise", {"name": "fall", "constant": 0.55}]},
    ],
    ids=str,
)
def test_it_spends_its_runs_where_the_map_departs_and_measures_the_gain(fields):
    study = checked_study(**fields)
    trials = checks(finish(study))
    policy, constant = study.policy(), study.spec.actions[1].constant
    gain = GAIN if constant is None else 0.45**2 / 2
    assert policy.checked.low < gain < policy.checked.high < policy.checked.low + gain
    assert 99 <= policy.checked.runs == sum(trial.replicates for trial in trials) <= 100
    assert (study.runs, sum(policy.runs_by_action.values()), study.stop_reason) == (40, 40, "runs")
    assert len(set(policy.classify([trial.x for trial in trials]).action)) == 1
    assert len({trial.seed for trial in trials}) == len(trials) // (1 if constant else 2)
    assert policy_file.loads(policy_file.dumps(policy)).checked == policy.checked
    assert findings(policy)[1].startswith("Checked: ")


def test_it_changes_neither_the_trials_before_it_nor_the_map():
    plain, study, x = make(40), checked_study(), np.linspace(0, 1, 9)[:, None]
    before = finish(plain)
    assert finish(study)[: len(before)] == before
    assert (study.policy().means(x) == plain.policy().means(x)).all()


def test_it_spends_nothing_on_a_map_of_one_action():
    study = checked_study()
    trials = finish(study, lambda x, action, rng, n: rng.normal(5 * (action == "fall"), 0.1, n))
    assert not checks(trials)
    assert (study.policy().checked.gain, study.policy().checked.runs) == (0, 0)


def test_it_disputes_a_map_from_runs_that_misled():
    study = checked_study(runs=0)
    assert study.done
    study.observe_all(
        [
            Observation({"x": x}, action, Summary.of([mean - 0.01, mean + 0.01]))
            for x in np.linspace(0, 1, 12).tolist()
            for action, mean in (("rise", 1 - x), ("fall", x))
        ]
    )
    finish(study)
    assert study.policy().checked.high < 0
    assert facts(study.policy())["disputed"]
    assert findings(study.policy())[0].startswith("The check disputes the model's gain of 0.2")


def test_a_restart_at_any_point_changes_nothing():
    spec = checked_study(check=12, runs=12).spec
    whole, study, trials, events = RankingStudy(spec), RankingStudy(spec), [], []
    expected = finish(whole, batch=1)
    while not study.done:
        (trial,) = study.ask(1)
        values = crossing(trial.x, trial.action, np.random.default_rng(trial.seed), 1)
        trials.append(trial)
        events.append((trial.id, Summary.of(values)))
        checkpoint, study = json.loads(json.dumps(study.checkpoint())), RankingStudy(spec)
        study.restore(trials, events, checkpoint)
    assert trials == expected
    assert study.policy().checked == whole.policy().checked is not None


def test_a_larger_check_goes_on_and_more_runs_learn_from_it_and_check_anew():
    study = checked_study(check=20)
    finish(study)
    study.extend({"runs": 40, "check": 50})
    assert len(finish(study)) == 30 and study.policy().checked.runs == 50
    study.extend({"runs": 60})
    finish(study)
    assert study.policy().checked is None
    assert sum(study.policy().runs_by_action.values()) == 110
    study.extend({"runs": 70, "check": 50})
    assert len(checks(finish(study))) == study.policy().checked.runs == 50


def test_an_import_ends_a_check_and_buys_no_other():
    study = checked_study(check=20)
    finish(study)
    study.observe({"x": 0.5}, "rise", [0.5])
    assert study.done and study.policy().checked is None


def test_failed_checks_leave_the_map_alone_and_a_budget_without_one_withdraws_the_rest():
    study = checked_study(check=40)
    while study.runs < 40:
        for trial in study.ask(8):
            answer(study, trial)
    first, *others = study.ask(12)
    assert (study.stop_reason, study.progress().message[:16]) == (None, "The map is final")
    study.fail(first.id, "no licence")
    for trial in others[:9]:
        answer(study, trial)
    study.extend({"runs": 40})
    assert study.done and not study.pending
    assert study.policy().checked.runs == 9 and study.policy().warnings == []


def test_a_simulator_that_breaks_during_the_check_stops_it_until_it_is_mended():
    def breaking(x, action, rng, n):
        if study.runs == 40:
            raise RuntimeError("no licence")
        return crossing(x, action, rng, n)

    finish(study := checked_study(), breaking)
    assert study.stop_reason == "failures"
    study.extend(study.budget)
    finish(study)
    assert study.policy().checked.runs == 100


@pytest.mark.parametrize(
    ("budget", "message"), [({"check": 50}, "at least one of"), ({"runs": 9, "check": 3}, "10")]
)
def test_a_check_needs_a_budget_and_runs_enough(budget, message):
    with pytest.raises(InputError, match=message):
        Spec.parse(make().spec.model_dump() | {"budget": budget})
