"""What every model must do, whichever ``design.model`` names."""

import json
from typing import get_args

import numpy as np
import pytest

import rankmap
from rankmap.ranking import policy_file
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import AcquisitionName
from rankmap.ranking.trials.trial import Summary
from tests.support.jobs import RestJob, ok
from tests.support.server import in_process
from tests.support.stages import Loop, sale, sale_step, sale_thresholds
from tests.support.studies import LINE, crossing, ends, finish, make

pytestmark = pytest.mark.parametrize("model", ["treed", "loess"])


def stepped(x, action, rng, n):
    return crossing(x, action, rng, n, 0.03) + (action == "rise") * (x["x"] > 0.4)


@pytest.mark.parametrize("acquisition", get_args(AcquisitionName))
def test_every_acquisition_works_in_batches(model, acquisition):
    design = {"model": model, "acquisition": acquisition, "refit": 3}
    study = rankmap.Study({"simulator": {"name": "toy"}, "design": design, "budget": {"runs": 41}})
    finish(study, lambda x, a, *rest: stepped(x, {"y1": "rise"}.get(a), *rest), batch=7)
    assert study.runs == 41
    assert ends(study.policy()) == ["y1", "y2"]


def test_restarts_change_no_trial_and_a_file_gives_the_same_answers(model):
    expected = finish(make(60, design={"model": model}), stepped, batch=1)
    study, trials, outcomes = make(60, design={"model": model}), [], {}
    while not study.done:
        trials += study.ask()
        if len(trials) % 11 == 0:
            checkpoint = json.loads(json.dumps(study.checkpoint()))
            study = make(60, design={"model": model})
            study.restore(trials, outcomes.items(), checkpoint)
        trial = trials[-1]
        values = stepped(trial.x, trial.action, np.random.default_rng(trial.seed), 1)
        outcomes[trial.id] = Summary.of(values)
        study.tell(trial.id, values)
    assert trials == expected

    policy, u = study.policy(), np.linspace(0, 1, 200)[:, None]
    assert model == "loess" or policy.surrogate.fit.splits
    loaded = policy_file.loads(policy_file.dumps(policy))
    assert np.array_equal(loaded.surrogate.predict(u).sd, policy.surrogate.predict(u).sd)
    assert (loaded.expected_loss, loaded.loss_bound) == (policy.expected_loss, policy.loss_bound)


def test_categories_constants_many_actions_and_huge_units(model):
    inputs = [*LINE, {"name": "kind", "type": "categorical", "values": ["a", "b", "c"]}]
    actions = [*map(str, range(10)), {"name": "stay", "constant": 3e11}]

    def simulate(x, action, rng, n):
        best = {"a": 0, "b": 4, "c": 9}[x["kind"]]
        return 1e12 * rng.normal(x["x"] / 2 + (int(action) != best), 0.01, n)

    design = {"model": model, "acquisition": "gap-sur", "initial": 150, "refit": 3}
    study = make(180, inputs=inputs, actions=actions, design=design)
    finish(study, simulate, batch=30)
    answer = study.policy().classify([[0.2, "a"], [0.2, "b"], [0.2, "c"], [0.95, "a"]])
    assert list(answer.action) == ["0", "4", "9", "stay"]


def test_it_solves_the_stages_of_a_multi_stage_job(model):
    spec = sale(horizon=2, runs=1000, stages={"paths": 2000}, design={"model": model})
    value = Loop(spec, sale_step).run().policy().value
    assert abs(value.mean - sale_thresholds(2)[1]) < value.high - value.low


def test_one_run_of_each_action_gives_a_doubtful_map(model):
    study = make(2, design={"model": model})
    finish(study)
    assert 0 < study.policy().expected_loss < np.inf


def test_the_papers_preset_then_brings_its_noise_and_not_its_kernels(model):
    design = {"preset": "paper", "model": model}
    actions = rankmap.Study({"simulator": {"name": "toy"}, "design": design}).spec.actions
    assert [(action.noise_sd, action.kernel) for action in actions] == [(0.2, None), (0.1, None)]


def test_a_fixed_kernel_is_refused_by_name(model):
    actions = ["a", {"name": "b", "kernel": {"variance": 1, "lengthscales": [0.3]}}]
    with pytest.raises(InputError, match=f"\"{model}\" can't use the `kernel` of 'b'"):
        make(actions=actions, design={"model": model})


def test_the_service_runs_it_across_a_restart_and_draws_its_map(model, tmp_path):
    def run(trial):
        rng = np.random.default_rng(trial["seed"])
        values = stepped(trial["x"], trial["action"], rng, trial["replicates"])
        return {"id": trial["id"], "values": values.tolist()}

    fields = {"actions": ["rise", "fall"], "replicates": 1, "design": {"model": model}}
    with in_process(tmp_path / "jobs.db") as http:
        job = RestJob.create(http, **fields)
        for _ in range(6):
            job.tell(*map(run, job.ask(8)))
    with in_process(tmp_path / "jobs.db") as http:
        job = RestJob(http, job.id)
        assert job.work(run)["runs"] == 80
        points = ok(job.post("/classify", {"points": [{"x": 0.33}, {"x": 0.47}]}))["points"]
        assert [point["action"] for point in points] == ["rise", "fall"]
        assert job.get("/map", format="png").content.startswith(b"\x89PNG")
