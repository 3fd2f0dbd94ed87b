import json
from collections import Counter
from typing import get_args

import numpy as np
import pytest

import rankmap
from rankmap.ranking.errors import ConflictError, InputError, NoDataError
from rankmap.ranking.problem.spec import AcquisitionName
from rankmap.ranking.trials.trial import Observation, Summary, trial_seed
from tests.support.studies import SQUARE, answer, crossing, ends, finish, make


@pytest.mark.parametrize("acquisition", get_args(AcquisitionName))
def test_every_acquisition_works_in_batches(acquisition):
    design = {"preset": "paper", "acquisition": acquisition, "epsilon": 0.1, "c": {"y1": 2}}
    study = rankmap.Study({"simulator": {"name": "toy"}, "design": design, "budget": {"runs": 61}})
    trials = finish(study, lambda x, a, *rest: crossing(x, {"y1": "rise"}.get(a), *rest), batch=7)
    assert study.runs == 61
    assert len({(trial.x["x"], trial.action) for trial in trials}) > 35
    assert ends(study.policy()) == ["y1", "y2"]


@pytest.mark.parametrize("acquisition", ["integrated-gap-sur", "gap-sur"])
def test_asks_with_no_tells_spread_out_along_the_boundary(acquisition):
    study = make(
        400, inputs=SQUARE, replicates=10, design={"acquisition": acquisition, "initial": 24}
    )
    for trial in study.ask(24):
        answer(study, trial, lambda x, a, *rest: crossing(x, a, *rest) + np.sin(9 * x["y"]) / 3)
    trials = [study.ask()[0] for _ in range(8)]
    assert np.median([abs(trial.x["x"] - 0.5) for trial in trials]) < 0.25
    assert len({(trial.action, round(trial.x["y"] * 5)) for trial in trials}) >= 5


def test_the_whole_budget_can_be_asked_for_before_any_tell():
    study = make(103, replicates=5)
    trials = study.ask(1000)
    assert sum(trial.replicates for trial in trials) == 103
    assert (study.ask(), study.done) == ([], False)
    with pytest.raises(NoDataError, match="'rise', 'fall' must have at least one run"):
        study.policy()


def test_tells_are_checked_counted_once_and_charged_as_made():
    study = make(20, replicates=10)
    first, second = study.ask(5)
    for bad in ([1.0, np.nan], [None], [np.inf], [], ["1"], [0.0] * 11):
        with pytest.raises(InputError):
            study.tell(first.id, bad)
    study.tell(first.id, [1, 2, 3])
    study.tell(first.id, mean=2, variance=1, count=3)
    with pytest.raises(ConflictError):
        study.tell(first.id, [1, 2, 4])
    assert (study.runs, study.pending) == (3, [second])
    assert sum(trial.replicates for trial in study.ask(5)) == 7


@pytest.mark.parametrize("seed", range(5))
def test_pooling_equals_summarising_all_the_runs(seed):
    rng = np.random.default_rng(seed)
    a, b = (rng.normal(1e6, 1, rng.integers(1, 9)) for _ in range(2))
    pooled, whole = Summary.of(a).pooled(Summary.of(b)), Summary.of(np.append(a, b))
    assert (pooled.mean, pooled.variance) == pytest.approx((whole.mean, whole.variance))


def test_trial_seeds_differ_and_fit_in_31_bits():
    seeds = {trial_seed(job, number) for job in range(3) for number in range(1, 1001)}
    assert len(seeds) == 3000
    assert 0 < min(seeds) <= max(seeds) < 2**31


@pytest.mark.parametrize("design", [{}, {"preset": "paper"}, {"acquisition": "concurrent-best"}])
def test_restarts_and_looks_at_the_policy_change_no_trial(design):
    expected = finish(make(40, design=design, seed=3), batch=1)
    study, trials, outcomes = make(40, design=design, seed=3), [], {}
    while not study.done:
        trials += study.ask()
        if len(trials) % 7 == 0:
            checkpoint = json.loads(json.dumps(study.checkpoint()))
            study = make(40, design=design, seed=3)
            study.restore(trials, outcomes.items(), checkpoint)
        trial = trials[-1]
        values = crossing(trial.x, trial.action, np.random.default_rng(trial.seed), 1)
        outcomes[trial.id] = Summary.of(values)
        study.tell(trial.id, values)
        if len(trials) == 17:
            study.policy(), study.snapshot()
    assert trials == expected


def test_observations_cost_nothing_and_replace_the_first_design():
    study, rng = make(30), np.random.default_rng(0)
    for x in study.space.states(rng.random((30, 1))):
        for action in ("rise", "fall"):
            study.observe(x, action, crossing(x, action, rng, 2))
    with pytest.raises(InputError, match="did you mean 'rise'"):
        study.observe({"x": 0.5}, "rose", [1])
    finish(study)
    assert (study.runs, study.progress().observed_runs) == (30, 120)
    assert study.progress().history[0][0] == 120


def test_a_design_that_imports_cannot_shorten_still_takes_new_seeds():
    earlier = make(design={"acquisition": "lhs"}).ask(60)
    study = make(design={"acquisition": "lhs"})
    study.observe_all([Observation(t.x, t.action, Summary(1, 0.0, 0.0), t.seed) for t in earlier])
    assert not {trial.seed for trial in study.ask(60)} & {trial.seed for trial in earlier}


def test_a_constant_action_is_never_run_and_finds_the_contour():
    study = make(60, actions=["rise", {"name": "level", "constant": 0.3}])
    assert {trial.action for trial in finish(study)} == {"rise"}
    assert list(study.policy().classify([0.24, 0.36]).action) == ["rise", "level"]


def test_a_cost_budget_is_kept_and_favours_the_cheap_action():
    study = make(actions=["rise", {"name": "fall", "cost": 9}], budget={"cost": 400.5})
    finish(study)
    progress = study.progress()
    assert (progress.stop_reason, progress.cost) == ("cost", 400)
    assert progress.runs_by_action["rise"] > 1.5 * progress.runs_by_action["fall"]


def test_trials_go_where_the_weight_is():
    states = [{"x": x, "y": 0.1} for x in np.linspace(0, 1, 200)]
    trials = finish(make(80, inputs=SQUARE, weight={"states": states}))
    assert np.median([abs(trial.x["y"] - 0.1) for trial in trials]) < 0.1


def test_lhs_follows_its_allocation_and_a_lattice_is_a_lattice():
    design = {"acquisition": "lhs", "allocation": {"rise": 4, "fall": 1}}
    assert Counter(t.action for t in make(50, design=design).ask(50)) == {"rise": 40, "fall": 10}
    trials = make(inputs=SQUARE, design={"layout": "lattice", "initial": 18}).ask(18)
    assert Counter(t.x["y"] for t in trials) == {0: 6, 0.5: 6, 1: 6}


def test_auto_replicates_grow_with_the_budget_unless_there_is_no_noise():
    def median(runs, noise):
        actions = [{"name": name, "noise_sd": noise} for name in ("rise", "fall")]
        study = make(runs, actions=actions, design={"initial": 12})
        while study.progress().trials < 40:
            for trial in study.ask(14):
                answer(study, trial, lambda *t: crossing(*t, noise=noise))
        return np.median([trial.replicates for trial in study.ask(8)])

    assert median(100, 0.3) == 1
    assert median(100_000, 0.3) > 100
    assert median(100_000, 0.0) == 1


def test_fifty_actions_and_a_categorical_input():
    inputs = [{"name": "x", "type": "categorical", "values": [3, 41]}]
    actions = [
        {"name": str(k), "noise_sd": 0.01, "kernel": {"variance": 400, "lengthscales": [0.1]}}
        for k in range(50)
    ]
    study = make(200, inputs=inputs, actions=actions)
    finish(study, lambda x, action, rng, n: [abs(x["x"] - int(action))] * n, batch=25)
    assert list(study.policy().classify([{"x": 3}, {"x": 41}]).action) == ["3", "41"]


def test_a_failing_region_is_avoided_shown_and_free():
    def simulate(x, *rest):
        if x["y"] > 0.6:
            raise RuntimeError("diverged")
        return crossing(x, *rest)

    study = make(150, inputs=SQUARE)
    trials = finish(study, simulate)
    assert (study.runs, study.stop_reason) == (150, "runs")
    assert np.mean([trial.x["y"] > 0.6 for trial in trials[-100:]]) < 0.15
    failure = study.policy().failure(np.array([[0.5, 0.9], [0.5, 0.2]]))
    assert (failure[0] > 0.5).all() and (failure[1] < 0.5).all()


def test_a_broken_action_stops_the_study_with_its_message_until_it_is_mended():
    def simulate(x, action, *rest):
        if action == "fall":
            raise RuntimeError("no licence")
        return crossing(x, action, *rest)

    study = make(100)
    finish(study, simulate)
    assert study.stop_reason == "failures"
    assert "'fall'" in study.progress().message and "no licence" in study.progress().message
    assert 0 < study.runs <= 20
    study.extend({"runs": 100})
    finish(study)
    assert (study.runs, ends(study.policy())) == (100, ["rise", "fall"])


def test_a_study_without_noise_stops_once_every_state_is_known():
    inputs = [{"name": "x", "type": "integer", "low": 0, "high": 5}]
    study = make(200, inputs=inputs, actions=[{"name": n, "noise_sd": 0} for n in ("rise", "fall")])
    finish(study, lambda x, action, rng, n: crossing(x, action, rng, n, noise=0), batch=1)
    assert study.stop_reason == "known" and study.runs < 200


def test_new_trials_avoid_the_seeds_of_imported_runs():
    design = {"shared_seeds": False}
    earlier, study = make(design=design).ask(10), make(design=design)
    study.observe_all([Observation(t.x, t.action, Summary.of(1.0), t.seed) for t in earlier])
    assert not {trial.seed for trial in study.ask(10)} & {trial.seed for trial in earlier}


def test_the_status_says_when_a_fixed_kernel_keeps_the_actions_apart():
    actions = ["rise", {"name": "fall", "kernel": {"variance": 1, "lengthscales": [1]}}]
    studies = make(10, actions=actions), make(10, actions=actions, design={"preset": "paper"})
    for study in studies:
        finish(study)
    assert "because 'fall' has a fixed kernel" in studies[0].policy().sharing
    assert studies[1].policy().sharing is None
