"""Backward induction, on selling an asset, whose exact answer is a short recursion."""

import itertools
import json

import numpy as np
import pytest

from rankmap.ranking.errors import InputError, NoDataError
from rankmap.ranking.stages.study import StagedStudy
from rankmap.ranking.trials.trial import Failure, Summary
from tests.support.stages import Loop, sale, sale_step, sale_thresholds

SMALL = {"horizon": 2, "runs": 60, "replicates": 5}


@pytest.fixture(scope="module")
def solved():
    loop = Loop(sale(runs=6000), sale_step)
    loop.run()
    return loop


def restored(loop):
    study = StagedStudy(loop.study.spec)
    study.restore(
        loop.trials, loop.outcomes.items(), json.loads(json.dumps(loop.study.checkpoint()))
    )
    return study


def test_each_stage_finds_its_threshold(solved):
    offers, policy = np.linspace(0.005, 0.995, 100), solved.study.policy()
    for stage, threshold in enumerate(sale_thresholds()[0]):
        waits = policy.classify(offers[:, None], stage=stage).action == "wait"
        assert np.abs(offers - threshold)[waits != (offers < threshold)].max(initial=0) < 0.03


def test_the_value_on_fresh_paths_is_the_exact_one(solved):
    value = solved.study.policy().value
    assert value.paths == 20_000
    assert abs(value.mean - sale_thresholds()[1]) < value.high - value.low < 0.01


def test_the_pilot_comes_first_then_stages_backward_then_the_valuation(solved):
    kinds = [trial.stage if trial.kind == "run" else trial.kind for trial in solved.trials]
    assert [kind for kind, _ in itertools.groupby(kinds)] == ["pilot", 2, 1, 0, "value"]
    assert len({trial.seed for trial in solved.trials}) == len(solved.trials)
    assert "sell" not in {trial.action for trial in solved.trials}


def test_the_stages_share_the_budget_exactly(solved):
    progress = solved.study.progress()
    assert (progress.runs, progress.stop_reason) == (6000, "runs")
    assert [(s["state"], s["runs"]) for s in progress.stages] == [("done", 2000)] * 3


def test_a_stage_waits_for_the_results_of_the_later_one():
    loop = Loop(sale(**SMALL, stages={"pilot": 0}), sale_step)
    assert {trial.stage for trial in loop.study.ask(100)} == {1}
    assert loop.study.ask(100) == []
    assert not loop.study.done
    assert [stage["state"] for stage in loop.study.progress().stages] == ["waiting", "running"]
    with pytest.raises(NoDataError):
        loop.study.snapshot()


@pytest.mark.parametrize("told", [5, 19, 25, 31])
def test_a_restored_study_goes_on_as_if_nothing_happened(told):
    loop = Loop(sale(**SMALL), sale_step)
    loop.run(batch=1, until=lambda _: len(loop.trials) == told)
    twin = Loop(sale(**SMALL), sale_step)
    twin.study = restored(loop)
    assert twin.run(batch=1).policy().value == loop.run(batch=1).policy().value
    assert twin.trials == loop.trials[told:]


def test_a_larger_budget_buys_another_pass_that_keeps_the_earlier_runs():
    loop = Loop(sale(**SMALL), sale_step)
    first = loop.run().policy().value
    loop.study.extend({"runs": 60})
    assert loop.study.done
    loop.study.extend({"runs": 140})
    loop.run(batch=1, until=lambda study: study.runs > 105)
    assert loop.study.policy().value is None
    loop.study = restored(loop)
    policy = loop.run().policy()
    assert [stage.runs_by_action["wait"] for stage in policy.stages] == [70, 70]
    assert policy.value.paths == first.paths
    assert policy.value == restored(loop).policy().value != first


def test_a_budget_of_seconds_that_has_passed_still_gives_every_stage_a_map():
    spec = sale(2, actions=["sell", "wait", "linger"], budget={"seconds": 1})
    study = Loop(spec, sale_step, clock=itertools.count(step=0.3).__next__).run(batch=1)
    assert study.stop_reason == "seconds"
    assert len(study.policy().stages) == 2


@pytest.mark.parametrize("kind", ["pilot", "value", "run"])
def test_failures_stop_the_job_with_their_message_until_it_is_resumed(kind):
    loop = Loop(sale(**SMALL), sale_step)
    working = loop._outcome
    loop._outcome = lambda trial: Failure("no licence") if trial.kind == kind else working(trial)
    progress = loop.run().progress()
    assert progress.stop_reason == restored(loop).stop_reason == "failures"
    assert "no licence" in progress.message
    loop._outcome = working
    loop.study.extend({"runs": 60})
    assert loop.run().policy().value.paths == 20_000
    assert loop.study.runs == 60


def test_paths_that_a_worker_leaves_out_are_asked_for_again():
    loop = Loop(sale(**SMALL), sale_step)
    loop.run(until=lambda study: study.runs == 60)
    (trial,) = loop.study.ask()
    loop.study.record(trial.id, Summary(3, 0.5, 0.1))
    assert loop.run().policy().value.paths == 20_000


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"stages": {"baseline": "sel"}}, "stages.baseline: unknown action 'sel'; did you mean"),
        ({"stages": {"start": {"price": 1}}}, r"stages.start: expected the inputs \['offer'\]"),
        ({"stages": {"start": {"offer": "high"}}}, "stages.start: offer: expected a number"),
        ({"stages": {"discount": 1.5}}, "stages.discount"),
        ({"actions": [{"name": "sell", "constant": 1}, "wait"]}, "name it as stages.baseline"),
        ({"horizon": 1000, "stages": {"pilot": 6000}}, "stages.pilot: expected at most 5000"),
        ({"runs": 2}, "budget.runs: received 2, .* at least 3"),
        ({"weight": {"states": [{"offer": 7}]}}, "weight.states"),
    ],
)
def test_a_bad_spec_is_refused_before_any_trial(fields, message):
    with pytest.raises(InputError, match=message):
        Loop(sale(**fields), sale_step)


def test_imported_runs_are_refused(solved):
    with pytest.raises(InputError, match="takes no imported runs"):
        solved.study.check_observations([])
