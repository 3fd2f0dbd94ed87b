"""What ``rankmap.Study`` adds to the loop: tables, exports, and runs that are carried over."""

import pandas as pd
import pytest

import rankmap
from rankmap.files.receipts import ImportNotice
from rankmap.ranking.errors import InputError
from rankmap.ranking.study import RankingStudy

X, Y = ({"name": name, "low": 0, "high": 1} for name in "xy")
JOB = {"inputs": [X, Y], "actions": ["a", "b"], "budget": {"runs": 40}, "replicates": 2}


@pytest.fixture(scope="module")
def earlier():
    study = rankmap.Study(JOB | {"design": {"acquisition": "lhs"}})
    while not study.done:
        for trial in study.ask(8):
            study.tell(trial.id, [trial.x["x"] + trial.id, trial.x["y"]])
    return study


def test_a_row_and_its_seed_reach_the_model(monkeypatch):
    seen = []
    monkeypatch.setattr(
        RankingStudy, "observe_all", lambda self, observations: seen.extend(observations)
    )
    rankmap.Study(JOB).observe(pd.Series({"y": 0.9, "x": 0.1}), "a", [3, 1, 2], seed=0)
    assert [(o.x, o.seed, [*o.result.head]) for o in seen] == [({"x": 0.1, "y": 0.9}, 0, [3, 1, 2])]


def test_an_export_comes_back_whole_from_a_path_or_a_frame(earlier, tmp_path):
    (tmp_path / "runs.csv").write_text(earlier.export())
    for table in (tmp_path / "runs.csv", earlier.to_frame()):
        study = rankmap.Study(JOB)
        reply = study.observe(table)
        assert (reply["runs"], reply["observations"], study.runs) == (40, 20, 0)
        assert (
            study.to_frame().drop(columns="trial").equals(earlier.to_frame().drop(columns="trial"))
        )


def test_a_frame_of_its_own_trials_tells_them_all_or_none():
    study = rankmap.Study(JOB)
    first, second = study.ask(2)
    study.tell(second.id, [1, 2])
    sheet = study.to_frame().assign(value=5.0)
    with pytest.raises(InputError, match="trial 2 already has a different result"):
        study.observe(sheet)
    assert study.pending == [first]
    assert study.observe(sheet[:1])["results"] == [{"id": first.id, "status": "stored"}]
    assert (study.runs, study.pending) == (3, [])


def test_the_same_values_in_another_order_are_refused_before_any_row_is_added():
    study = rankmap.Study(JOB | {"replicates": 3})
    *open_trials, told = study.ask(3)
    study.tell(told.id, [1, 2, 3])
    sheet = study.to_frame()
    sheet["value"] = [5.0] * (len(sheet) - 3) + [3.0, 2.0, 1.0]
    with pytest.raises(InputError, match="trial 3 already has a different result"):
        study.observe(sheet)
    assert (study.pending, study.runs) == (open_trials, 3)


def test_runs_that_still_apply_come_along_once_and_their_seeds_are_not_used_again(earlier):
    runs = earlier.to_frame()
    inputs = [Y, X | {"high": 0.5}]
    study = rankmap.Study(JOB | {"inputs": inputs, "actions": ["c", "a"]})
    kept = runs[(runs.action == "a") & (runs.x <= 0.5)]
    with pytest.warns(ImportNotice, match="'b' is no action"):
        reply = study.carry(earlier)
        assert study.carry(earlier)["runs"] == 0
    assert reply["left"] == {
        "'b' is no action of this job": (runs.action == "b").sum(),
        "x is outside 0 to 0.5": (runs.action == "a").sum() - len(kept),
    }
    columns = ["x", "y", "seed", "value"]
    assert study.to_frame()[columns].values.tolist() == kept[columns].values.tolist()
    old = {(row.action, row.seed) for row in kept.itertuples()}
    trials = study.ask(20)
    assert sum(trial.replicates for trial in trials) == 40
    assert old.isdisjoint((trial.action, trial.seed) for trial in trials)


@pytest.mark.filterwarnings("ignore", category=ImportNotice)
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"inputs": [X]}, "they depend on 'y'"),
        ({"inputs": [X, Y, X | {"name": "z"}]}, "no value for the new input 'z'"),
        ({"inputs": [X | {"step": 0.5}, Y]}, "x is between steps"),
        ({"constraints": [{"coefficients": {"x": 1}, "high": 1e-4}]}, "outside the constraints"),
    ],
)
def test_runs_of_another_question_are_left_with_the_reason(earlier, change, reason):
    sources = [earlier] if len(change.get("inputs", "xy")) != 2 else [earlier, earlier.to_frame()]
    for source in sources:
        reply = rankmap.Study(JOB | change).carry(source)
        ((why, count),) = reply["left"].items()
        assert (reply["runs"], count) == (0, 40)
        assert reason in why


def test_runs_of_another_simulator_come_only_on_request():
    old = rankmap.Study({"simulator": {"name": "sir"}})
    old.observe({"s": 1500, "i": 20}, old.spec.action_names[0], 1.0)
    new = rankmap.Study(old.spec.model_dump(exclude_unset=True) | {"simulator": {"name": "mine"}})
    with pytest.raises(InputError, match=r"it was 'sir', and is now 'mine'.*keep_runs"):
        new.carry(old)
    with pytest.warns(ImportNotice, match="another simulator"):
        assert new.carry(old, keep_runs=True)["runs"] == 1
