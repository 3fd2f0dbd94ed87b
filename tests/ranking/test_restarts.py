"""A study is its history: neither a restart nor a look at it changes what follows."""

import contextlib
import json

import numpy as np
import pytest

from rankmap.ranking.errors import NoDataError
from rankmap.ranking.trials.trial import Failure, Observation, Summary
from tests.support.studies import crossing, make


def outcome(x, action, seed, runs):
    rng = np.random.default_rng(seed)
    values = crossing(x, action, rng, runs)
    if action == "fall" and (x["x"] < 0.1 or rng.random() < 0.05):
        return Failure("it crashed")
    return Summary.of(np.full(runs, 1e9) if action == "rise" and x["x"] > 0.85 else values)


def history(seed, model, disturbed):
    """The trials and the last answers of a study with huge values, failures and imports."""
    fields = {"seed": seed, "design": {"model": model}}
    study, trials, events = make(70, **fields), [], []
    script, chance = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1])
    while not study.done:
        step = script.random()
        if step < 0.1:
            x = {"x": script.uniform(0.8, 1)}
            events.append([Observation(x, "rise", outcome(x, "rise", len(events), 2))])
            study.apply(events[-1:])
        elif step < 0.4 or not study.pending:
            trials += study.ask(int(script.integers(1, 6)))
        else:
            trial = study.pending[script.integers(len(study.pending))]
            events.append((trial.id, outcome(trial.x, trial.action, trial.seed, trial.replicates)))
            study.apply(events[-1:])
        if disturbed and chance.random() < 0.4:
            checkpoint, study = json.loads(json.dumps(study.checkpoint())), make(70, **fields)
            study.restore(trials, events, checkpoint)
        if disturbed and chance.random() < 0.15:
            with contextlib.suppress(NoDataError):
                study.progress(), study.snapshot()
    answers = [(p.expected_loss, len(p.aside[0])) for p in (study.snapshot(), study.policy())]
    return trials, np.array(answers)


@pytest.mark.parametrize(("seed", "model"), [(0, "joint"), (1, "joint"), (2, "adaptive")])
def test_restarts_and_reads_at_any_point_change_no_trial_and_no_answer(seed, model):
    trials, answers = history(seed, model, disturbed=False)
    again, same = history(seed, model, disturbed=True)
    assert again == trials
    assert same == pytest.approx(answers, rel=1e-6)
    assert (answers[:, 0] < 0.1).all() and answers[:, 1].all()
