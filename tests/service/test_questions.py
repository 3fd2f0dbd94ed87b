"""Several outcomes, and all the actions from one call, over REST and through the store."""

import io

import pandas as pd
import pytest

from rankmap import Client
from tests.support.jobs import ok
from tests.support.questions import ODD, ONE, PRICED, STAFFING, TWO, values
from tests.support.server import in_process

CSV = {"Content-Type": "text/csv"}


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("service") / "rankmap.db") as own:
        yield own


def submitted(http, spec):
    return f"/v1/jobs/{ok(http.post('/v1/jobs', json=spec))['id']}"


def work(http, path):
    while not (reply := ok(http.post(f"{path}/ask", json={"count": 12})))["done"]:
        results = [
            {"id": t["id"], "values": values(t["x"], t.get("levers"), t["replicates"], t["seed"])}
            for t in reply["trials"]
        ]
        ok(http.post(f"{path}/tell", json={"results": results}))


def test_a_requirement_is_answered_over_rest(http):
    work(http, path := submitted(http, STAFFING))
    job = ok(http.get(path))
    assert 0 < job["violation_probability"] < 0.02 and job["outcomes"]["cost"] > 1
    low, high = ok(http.post(f"{path}/classify", json={"points": [[0.2], [0.95]]}))["points"]
    assert (low["levers"], high["action"]) == ({"staff": 1, "shift": "day"}, None)
    assert low["outcomes"]["wait"][TWO] == pytest.approx(0.1, abs=0.05)
    assert high["feasible"][TWO] < 0.01
    assert f"choose {ONE}" in http.get(f"{path}/rules", params={"format": "text"}).text
    drawn = http.get(
        f"{path}/map", params={"format": "svg", "kind": "difference", "outcome": "wait"}
    )
    assert "difference in wait" in drawn.text
    (stored,) = ok(http.get(f"{path}/trials", params={"limit": 1}))["trials"]
    assert stored["values"] == values(stored["x"], stored["levers"], 1, stored["seed"])
    with Client(str(http.base_url)) as client:
        assert client.job(job["id"]).to_frame()[ODD].notna().sum() == 60
        other = client.submit(PRICED, paused=True)
        assert other.carry(job["id"])["runs"] == 60


def test_a_run_that_lacks_an_outcome_fails_and_a_malformed_one_is_refused(http):
    path = submitted(http, STAFFING | {"objective": "log(cost)"})
    trials = ok(http.post(f"{path}/ask", json={"count": 3}))["trials"]
    runs = [{"cost": 1}, {"cost": 1, "wait": None}, {"cost": -1, "wait": 1}]
    results = [{"id": t["id"], "values": [run]} for t, run in zip(trials, runs, strict=True)]
    receipts = ok(http.post(f"{path}/tell", json={"results": results}))["results"]
    assert [receipt["status"] for receipt in receipts] == ["retry"] * 3
    for receipt, name in zip(receipts, ["'wait'", "'wait'", "cost = -1"], strict=True):
        assert name in receipt["detail"]
    refused = http.post(f"{path}/tell", json={"results": [{"id": 1, "values": [1.0]}]})
    assert refused.status_code == 422 and "expected a dict with the outcomes" in refused.text


def test_a_sheet_has_a_row_for_each_action_of_a_call(http):
    path = submitted(http, PRICED | {"replicates": 2})
    sheet = pd.read_csv(io.StringIO(http.post(f"{path}/ask?format=csv", json={"count": 2}).text))
    assert sheet["action"].tolist() == [ONE, TWO] * 4
    sheet = sheet.assign(cost=range(8), wait=0.5, idle=[3, 1, 4, 1, 5, 9, 2, 6])
    partial = http.post(f"{path}/tell", content=sheet[1:].to_csv(index=False), headers=CSV)
    assert f"one lacks '{ONE}'" in partial.text
    for status in ("stored", "duplicate"):
        told = ok(http.post(f"{path}/tell", content=sheet[::-1].to_csv(index=False), headers=CSV))
        assert ([one["status"] for one in told["results"]], told["runs"]) == ([status] * 2, 4)
    first = ok(http.get(f"{path}/trials"))["trials"][0]
    assert first["action"] is None and "price" not in first["x"]
    assert first["values"][1][TWO] == {"cost": 3, "wait": 0.5, "idle": 1}
    assert ok(http.get(path))["runs_by_action"] == {ONE: 4, TWO: 4}


def test_a_late_call_is_kept_for_every_action(http):
    path = submitted(http, PRICED)
    trials = ok(http.post(f"{path}/ask", json={"count": 2}))["trials"]
    ok(http.put(f"{path}/budget", json={"runs": 1}))
    late = {"id": trials[1]["id"], "values": values(trials[1]["x"], None, 1, 0)}
    for status in ("stored", "duplicate"):
        assert (
            ok(http.post(f"{path}/tell", json={"results": [late]}))["results"][0]["status"]
            == status
        )
    export = pd.read_csv(io.StringIO(http.get(f"{path}/trials?format=csv").text))
    assert export.dropna(subset="cost")["action"].tolist() == [ONE, TWO]


def test_a_job_without_the_new_keys_shows_none_of_them(http):
    spec = {"inputs": STAFFING["inputs"], "actions": ["a", "b"], "budget": {"runs": 9}}
    shown = http.get(f"{submitted(http, spec)}/spec").text
    for key in (
        "objective",
        "outcomes",
        "require",
        "certainty",
        "all_actions",
        "levers",
        "simulated",
    ):
        assert key not in shown
