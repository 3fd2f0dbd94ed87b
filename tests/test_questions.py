"""Several outcomes, requirements, prices, levers, listed states and no inputs, from Python."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import rankmap
from rankmap.ranking.study import RankingStudy
from tests.support.questions import (
    ODD,
    ONE,
    PRICE,
    PRICED,
    STAFFING,
    TWO,
    X,
    answer,
    finished,
    priced,
    staffing,
    values,
)


def table(study):
    return pd.read_csv(io.StringIO(study.export()))


def test_the_cheapest_action_that_meets_the_requirement_is_chosen_or_none():
    policy = staffing().policy()
    found = policy.classify([0.2, 0.6, 0.95])
    assert found.action.tolist() == [ONE, TWO, None]
    assert found.levers == [{"staff": 1, "shift": "day"}, {"staff": 2, "shift": "day"}, None]
    assert found.feasible.round(2).tolist() == [[1, 1], [0, 1], [0, 0]]
    assert found.outcomes["wait"][1] == pytest.approx([0.6, 0.3], abs=0.04)
    assert found.outcomes[ODD][1] == pytest.approx([6, 3], abs=0.4)
    assert 0 < policy.violation_probability < 0.01 < policy.error_probability < 0.1
    assert [t["value"] for t in policy.rules().thresholds] == pytest.approx([0.4, 0.8], abs=0.04)
    assert all(t["high"] - t["low"] < 0.1 for t in policy.rules().thresholds)
    assert policy.rules().classify([0.95]).action.tolist() == [None]


@pytest.mark.parametrize("seed", range(3))
def test_an_input_that_only_moves_the_doubt_is_not_important_and_makes_no_rule(seed):
    """The sites crowd at its low end. Their errors cancel, so that none looks like a tilt."""
    inputs, require = [{"name": "idle", "low": 0, "high": 1}, X], [{"mean": "wait", "high": 0}]
    question = {"inputs": inputs, "objective": "cost", "require": require}
    study = rankmap.Study(question | {"actions": ["one", "two"], "budget": {"runs": 0}})
    rng = np.random.default_rng(seed)
    for staff, action in enumerate(study.spec.action_names, 1):
        for idle, x in rng.random((30, 2)):
            mean, error = np.array([staff, x - 0.4 * staff]), rng.normal(0, 0.1, 2)
            runs = [{"cost": cost, "wait": wait} for cost, wait in (mean + error, mean - error)]
            study.observe({"idle": idle**3, "x": x}, action, runs)
    policy = study.policy()
    assert list(policy.importance) == ["x", "idle"]
    assert policy.importance["idle"] < policy.importance["x"] / 5
    assert policy.rules().leaves == 3
    assert policy.rules().loss_by_leaves[1] == pytest.approx(policy.gain)


def test_trials_go_to_where_a_requirement_is_in_doubt():
    late = table(staffing()).tail(30)
    assert ((late["x"] - 0.4 * late["staff"]).abs() < 0.15).mean() > 0.6


def test_what_people_see_has_the_outcomes_and_where_no_action_will_do(tmp_path):
    policy = staffing().policy()
    assert "wait 0." in str(policy.rules()) and "None is in " in str(policy)
    assert "no action" in str(policy.classify([0.95]))
    mapped = policy.map(5).to_frame()
    assert mapped["cost (EUR)"].tolist() == pytest.approx(
        [1, 1, 2, 2, np.nan], abs=0.1, nan_ok=True
    )
    assert policy.map(5).to_json()["action"] == [0, 0, 1, 1, -1]
    assert policy.map(3, outcome="wait").layers("mean")["mean"][2] == pytest.approx(
        [1, 0.5], abs=0.1
    )
    assert policy.plot(kind="mean", outcome="wait").axes[0].get_ylabel() == "mean wait (min)"
    with pytest.raises(rankmap.RankmapError, match="did you mean 'wait'"):
        policy.plot(kind="noise", outcome="wiat")
    policy.report(tmp_path / "report.html")
    assert "<th>=1+1 &lt;b&gt;" in (tmp_path / "report.html").read_text()


def test_every_run_tells_of_every_price():
    assert list(table(priced())["x"].groupby(table(priced())["trial"]).nunique().unique()) == [1]
    assert "price" not in table(priced()) and priced().runs == len(table(priced())) / 2 == 24
    states = [{"x": 0.8, "price": price} for price in (0, 2, 3, 4)]
    found = priced().policy().classify(states)
    assert found.action.tolist() == [ONE, ONE, TWO, TWO]
    prices = np.array([[0], [2], [3], [4]])
    assert found.mean == pytest.approx(found.outcomes["cost"] + prices * found.outcomes["wait"])
    assert found.sd[3, 0] > found.sd[1, 0]


def test_outcomes_that_move_together_cancel_in_the_error_too():
    """At a price of 1 the objective has no noise, though both outcomes have much."""
    study, rng = (
        rankmap.Study(PRICED | {"actions": ["a", "b"], "all_actions": False}),
        np.random.default_rng(0),
    )
    for x in np.linspace(0, 1, 20):
        for level, action in enumerate("ab"):
            noise = rng.normal(size=4)
            study.observe({"x": x}, action, {"cost": level * x + noise, "wait": 1 - noise})
    sd = study.policy().classify([{"x": 0.5, "price": price} for price in (1, 3)]).sd[:, 0]
    assert sd[0] < sd[1] / 5


@pytest.mark.parametrize("made", [staffing, priced])
def test_a_policy_file_and_an_export_keep_everything(made, tmp_path):
    policy = made().policy()
    policy.save(tmp_path / "policy")
    states = [{"x": x, "price": 3} for x in (0.1, 0.5, 0.9)]
    read = rankmap.load(tmp_path / "policy").classify(states).to_frame()
    pd.testing.assert_frame_equal(read, policy.classify(states).to_frame())
    (tmp_path / "runs.csv").write_text(made().export())
    again = rankmap.Study(made().spec)
    again.observe(tmp_path / "runs.csv")
    columns = ["x", "action", "staff", "seed", "cost", "wait", f"'{ODD}"]
    assert sorted(table(again)[columns].values.tolist()) == sorted(
        table(made())[columns].values.tolist()
    )
    with pytest.raises(rankmap.RankmapError, match="were imported before"):
        again.observe(tmp_path / "runs.csv")


def test_another_question_needs_no_new_run():
    asked = {"objective": f"`{ODD}`", "require": [], "outcomes": [], "budget": {"runs": 0}}
    study = rankmap.Study(STAFFING | asked)
    assert study.carry(priced())["runs"] == 48
    assert study.policy().classify([0.5]).action.tolist() == [TWO]
    with pytest.warns(UserWarning, match="60 run.*lacks the outcome 'profit'"):
        rankmap.Study(STAFFING | asked | {"objective": "profit"}).carry(staffing())


def test_a_restart_changes_no_trial_and_no_answer():
    fields = {"inputs": [X, PRICE], "objective": "cost + price * wait", "budget": {"runs": 36}}
    first, trials, events = RankingStudy(spec := rankmap.Spec.parse(STAFFING | fields)), [], []
    while first.runs < 24:
        trials += answer(first, 4)
    events = list(first._ledger.results.items())
    second = RankingStudy(spec)
    second.restore(trials, events, json.loads(json.dumps(first.checkpoint())))
    first.policy()
    assert [answer(second, 4) for _ in range(3)] == [answer(first, 4) for _ in range(3)]
    assert second.policy().expected_loss == pytest.approx(first.policy().expected_loss)


def test_a_check_measures_the_gain_over_the_prices_too():
    study = finished(PRICED | {"budget": {"runs": 16, "check": 60}})
    checked, exact = study.policy().checked, np.log(2) / 4 - 1 / 8
    assert checked.low < exact < checked.high < 2 * exact


def test_without_inputs_the_answer_is_a_ranking(tmp_path):
    study = rankmap.Study({"actions": list("abc"), "budget": {"runs": 90}})
    while not study.done:
        for trial in study.ask(12):
            assert trial.x == {}
            noise = np.random.default_rng(trial.seed).normal(size=(trial.replicates, 3))
            study.tell(trial.id, (noise + np.array([1, 0, 4]))[:, "abc".index(trial.action)])
    policy = study.policy()
    assert policy.classify({}).action.tolist() == ["b"]
    assert policy.runs_by_action["c"] < policy.runs_by_action["a"]
    assert policy.compare()["a"].low < 1 < policy.compare()["a"].high
    assert policy.compare()["b"].share == pytest.approx(1 - policy.error_probability)
    assert str(policy).startswith("Choose “b”. On average, “a” is behind by")
    assert [tick.get_text() for tick in policy.plot().axes[0].get_yticklabels()] == list("bac")
    policy.report(tmp_path / "report.html")
    (tmp_path / "wide.csv").write_text("a,b,c\n1,0,4\n2,1,5\n")
    assert rankmap.Study(study.spec).observe(tmp_path / "wide.csv")["runs"] == 6


def test_only_the_listed_states_are_run_and_answered_by_their_ids():
    states = [{"ward": "East", "x": 0.9}, {"ward": "West", "x": 0.25}, {"ward": "Old", "x": 0.6}]
    study = rankmap.Study(PRICED | {"weight": {"states": states, "only": True}})
    study.observe({"x": 0.5}, {"staff": 1, "shift": "day"}, {"cost": 1, "wait": 0.5})
    asked = []
    while not study.done:
        asked += answer(study)
    assert {trial.x["x"] for trial in asked} == {0.9, 0.25, 0.6}
    listed = study.policy().map(fixed={"price": 3}).to_frame()
    assert listed[["ward", "staff"]].values.tolist() == [["East", 2], ["West", 1], ["Old", 1]]
    assert study.policy().plot().axes[0].get_yticklabels()[1].get_text() == "West"


def test_a_mix_is_learned_from_the_others_that_have_its_levers():
    levers, rng = dict.fromkeys("pqr", (0, 1)), np.random.default_rng(0)
    study = rankmap.Study({"inputs": [X], "actions": levers, "budget": {"runs": 0}})
    *usual, last = (action.levers for action in study.spec.actions)
    for mix, states in [*((mix, np.linspace(0, 1, 8)) for mix in usual), (last, [0.0])]:
        for x in states:
            mean = mix["p"] * x + 2 * mix["q"] * x**2 - mix["r"]
            study.observe({"x": x}, mix, mean + 0.05 * rng.standard_normal(2))
    assert study.policy().classify([1.0]).mean[0, -1] == pytest.approx(2, abs=0.2)


def test_a_table_may_name_its_action_by_levers_and_keeps_its_other_numbers():
    rows = [
        {"x": 0.5, "Staff": 2, "shift": "day", "rep": k, "cost": k, "wait": 1, "idle": 3 + k * k}
        for k in (1, 2)
    ]
    study = rankmap.Study(STAFFING)
    receipt = study.observe(pd.DataFrame(rows))
    assert receipt["ignored_columns"] == ["rep"]
    assert table(study)[["action", "idle"]].values.tolist() == [[TWO, 4], [TWO, 7]]
    with pytest.raises(rankmap.RankmapError, match="no column for the outcome 'wait'"):
        study.observe(pd.DataFrame(rows).drop(columns="wait"))
    with pytest.raises(rankmap.RankmapError, match="row 3, column 'wait': expected a number"):
        study.observe(pd.DataFrame(rows).assign(wait=[1, None]))


def test_a_result_is_told_once_in_any_of_its_forms():
    study = rankmap.Study(STAFFING | {"replicates": 2})
    (trial,) = study.ask()
    runs = values(trial.x, trial.levers, 2, trial.seed)
    study.tell(trial.id, runs)
    study.tell(trial.id, pd.DataFrame(runs).to_dict("list"))
    assert study.runs == 2
    with pytest.raises(rankmap.RankmapError, match="already has a different result"):
        study.tell(trial.id, runs[::-1])
