import csv
import io

import numpy as np
import openpyxl
import pytest

from rankmap.service.bodies import TABLE_TYPES
from rankmap.service.jobs import imports
from rankmap.service.store import pages
from tests.support.jobs import RestJob, ok, simulate
from tests.support.server import in_process

CSV, TSV, XLSX = ({"Content-Type": media_type} for media_type in TABLE_TYPES)
ROWS = [
    [x, action, round((x if action == "left" else 1 - x) + noise, 3)]
    for x in np.linspace(0, 1, 9).tolist()
    for action in ("left", "right")
    for noise in (-0.02, 0.02)
]


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def service(request, service):
    if request.param == "sqlite":
        yield service
    else:
        with in_process(request.getfixturevalue("postgres").new_database()) as http:
            yield http


def table(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def best(job, *xs):
    points = ok(job.post("/classify", {"points": [{"x": x} for x in xs]}))["points"]
    return [point["action"] for point in points]


def exported(job):
    return list(csv.DictReader(io.StringIO(job.get("/trials", format="csv").text.lstrip("\ufeff"))))


CLEAN = [["x", "action", "value"], *ROWS]
EUROPEAN = "Old runs\n" + table([[" X", "Action ", "VALUE"], *ROWS], ";").replace(".", ",")


@pytest.mark.parametrize(
    ("content", "headers"),
    [
        (table(CLEAN), CSV),
        (table(CLEAN, "\t"), TSV),
        (workbook(CLEAN), XLSX),
        (EUROPEAN.encode("utf-16"), {"Content-Type": "application/x-www-form-urlencoded"}),
    ],
    ids=["csv", "tsv", "xlsx", "european, as curl sends it"],
)
def test_imported_runs_alone_give_a_map(service, content, headers):
    job = RestJob.create(service, budget={"runs": 0})
    assert job.get("/map").status_code == 409
    assert "Waiting for imported runs" in job.status()["message"]
    assert ok(job.post("/observations", content=content, headers=headers))["runs"] == len(ROWS)
    assert best(job, 0.2, 0.8) == ["left", "right"]
    status = job.reach("done")
    assert (status["runs"], status["observed_runs"]) == (0, len(ROWS))
    assert [[float(r["x"]), r["action"], float(r["value"])] for r in exported(job)] == ROWS


def test_a_study_reads_a_large_import_from_the_store_itself(service):
    job = RestJob.create(service, budget={"runs": 0})
    rows = [[*row, seed] for seed, row in enumerate(ROWS * 60)]
    ok(job.post("/observations", content=table([[*CLEAN[0], "seed"], *rows])))
    assert job.reach("done")["version"] == len(rows) > pages._OBSERVATIONS
    assert sum(site["count"] for site in ok(job.get("/map"))["sites"]) == len(rows)


def test_an_import_to_a_finished_job_changes_its_map(service):
    job = RestJob.create(service, budget={"runs": 0})
    ok(job.post("/observations", content=table(CLEAN), headers=CSV))
    job.reach("done")
    assert best(job, 0.25) == ["left"]
    more = [
        {"x": {"x": x}, "action": "right", "mean": -5, "variance": 1e-4, "count": 10_000}
        for x in (0.2, 0.25, 0.3)
    ]
    ok(job.post("/observations", {"observations": more}))
    assert best(job, 0.25) == ["right"]
    assert job.reach("done")["observed_runs"] == len(ROWS) + 30_000


def test_a_warm_start_costs_no_budget_and_goes_straight_to_the_boundary(service):
    job = RestJob.create(service, paused=True, budget={"runs": 16})
    ok(job.post("/observations", content=table(CLEAN), headers=CSV))
    ok(job.post("/resume"))
    assert job.work()["runs"] == 16
    assert np.median([abs(trial["x"]["x"] - 0.5) for trial in job.trials()]) < 0.15


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"x": {"x": 2}, "action": "left", "value": 1}, "'x'"),
        ({"x": {"y": 0}, "action": "left", "value": 1}, "'x'"),
        ({"x": {"x": 0}, "action": "lefty", "value": 1}, "did you mean 'left'"),
        ({"x": {"x": 0}, "action": "left", "values": [None]}, "finite"),
        ({"x": {"x": 0}, "action": "left"}, "values"),
    ],
)
def test_nothing_is_half_imported(service, entry, words):
    job = RestJob.create(service, paused=True)
    good = {"x": {"x": 0.5}, "action": "left", "value": 1}
    reply = job.post("/observations", {"observations": [good, entry]})
    assert reply.status_code == 422
    assert "observations[1]" in reply.json()["detail"]
    assert words in reply.json()["detail"].replace(" x", " 'x'")
    assert ok(job.post("/cancel"))["observed_runs"] == 0


def test_a_bad_cell_is_named_by_row_and_column(service):
    job = RestJob.create(service)
    reply = job.post("/observations", content=table([*CLEAN[:3], [0.5, "left", "?"]]), headers=CSV)
    assert reply.status_code == 422
    assert "row 4" in reply.json()["detail"]
    assert job.status()["observed_runs"] == 0


def test_an_export_is_imported_again_whole_and_into_its_own_job_changes_nothing(service):
    job, copy = RestJob.create(service), RestJob.create(service, budget={"runs": 0})
    first, *rest = job.ask(12)
    job.tell({"id": first["id"], "mean": 0.25, "variance": 0.5, "count": 3}, *map(simulate, rest))
    export = job.get("/trials", format="csv").content

    assert ok(copy.post("/observations", content=export, headers=CSV))["runs"] == 47
    columns = ("x", "action", "value", "mean", "variance", "count")
    assert [[row[c] for c in columns] for row in exported(copy)] == [
        [row[c] for c in columns] for row in exported(job)
    ]
    reply = ok(job.post("/observations", content=export, headers=CSV))
    assert (reply["runs"], {item["status"] for item in reply["results"]}) == (0, {"duplicate"})


@pytest.mark.parametrize("in_child", [False, True])
def test_runs_are_carried_once_and_bad_ones_named_wherever_read(service, monkeypatch, in_child):
    old, new = (RestJob.create(service, paused=True) for _ in range(2))
    ok(old.post("/observations", content=table(CLEAN)))
    if in_child:
        monkeypatch.setattr(imports, "_MOST_BYTES", -1)
    assert ok(new.post("/observations", params={"from": old.id}))["runs"] == len(ROWS)
    more = table([*CLEAN, [0.3, "left", 7]])
    reply = ok(new.post("/observations", content=more, params={"repeats": "skip"}))
    assert (reply["runs"], list(reply["left"].values())) == (1, [len(ROWS)])
    refusal = new.post("/observations", {"observations": [{"x": {"x": 0}, "action": "left"}]})
    assert (refusal.status_code, refusal.json()["errors"][0]["index"]) == (422, 0)
    assert exported(new)[:-1] == exported(old)


def test_a_job_is_run_offline_with_sheets(service):
    job = RestJob.create(service, budget={"runs": 48})
    for _ in range(2):
        sheet = job.post("/ask", {"count": 6}, params={"format": "csv"}).text.lstrip("\ufeff")
        rows = list(csv.DictReader(io.StringIO(sheet)))
        for row in rows:
            level = float(row["x"]) if row["action"] == "left" else 1 - float(row["x"])
            row["value"] = np.random.default_rng(int(row["seed"])).normal(level, 0.05)
        filled = table([list(rows[0]), *(row.values() for row in rows)])
        receipts = ok(job.post("/tell", content=filled, headers=CSV))["results"]
        assert [receipt["status"] for receipt in receipts] == ["stored"] * 6
    assert job.reach("done")["runs"] == 48

    stray = job.post("/tell", content=table(CLEAN), headers=CSV)
    assert stray.status_code == 422
    assert "row 2 answers no trial" in stray.json()["detail"]


def test_trials_come_in_pages(service):
    job = RestJob.create(service)
    job.ask(5)
    first = ok(job.get("/trials", limit=3))
    second = ok(job.get("/trials", limit=3, after=first["next"]))
    assert [trial["id"] for trial in first["trials"] + second["trials"]] == [1, 2, 3, 4, 5]
    assert second["next"] is None
