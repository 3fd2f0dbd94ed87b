"""Policy files and checkpoints of version 3: scales that vary with the state."""

import json
from pathlib import Path

import pytest

import rankmap
from rankmap.ranking.trials.trial import Summary, Trial
from tests.support.studies import finish, make

HERE = Path(__file__).parent


@pytest.mark.parametrize(
    ("name", "means", "sds", "bound"),
    [
        ("policy-3", [0.18919575, 1.66662706], [0.01938816, 0.03075081], 2.88993e-4),
        ("policy-3-adaptive", [0.22950836, 1.71110826], [0.05868466, 0.11929801], 1.58767e-4),
    ],
)
def test_a_policy_file_gives_the_answers_that_it_gave(name, means, sds, bound):
    policy = rankmap.load(HERE / f"{name}.rankmap")
    answer = policy.classify([0.2, 0.7])
    assert answer.mean[:, 0] == pytest.approx(means)
    assert answer.sd[:, 0] == pytest.approx(sds, rel=1e-5)
    assert policy.loss_bound == pytest.approx(bound, rel=1e-2)


def test_a_study_goes_on_from_a_checkpoint():
    stored, study = json.loads((HERE / "checkpoint-3.json").read_text()), make(80)
    trials = [Trial(**trial) for trial in stored["trials"]]
    results = [(t.id, Summary.of(v)) for t, v in zip(trials, stored["values"], strict=True)]
    study.restore(trials, results, stored["checkpoint"])
    assert study.snapshot().classify([0.2]).mean[0] == pytest.approx([0.1881004, 0.8074775])
    finish(study)
    assert study.runs == 80
