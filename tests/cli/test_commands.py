import csv
import io
import json
import subprocess
import sys

import pytest

from rankmap import Client
from tests.support.commands import rankmap, started
from tests.support.server import free_port, service  # noqa: F401
from tests.support.umbridge_server import umbridge_server

JOB = """
name = "[bold]roads[/]"
inputs = [{ name = "x", low = 0, high = 1 }, { name = "y", low = 0, high = 1 }]
actions = ["low", "high"]
replicates = 2
design.refit = 100
budget = { runs = 40 }
"""
STAGED = """
inputs = [{ name = "x", low = 0, high = 1 }]
actions = ["low", "high"]
budget = { runs = 400 }
stages = { horizon = 2, paths = 100 }
simulator = "model.py:step"
"""
STEP = """
def step(t, x, action, rng):
    return abs(t - (action == "low")) + rng.normal(0, 0.1), {"x": rng.random()}
"""
RUNS = "X;Y;Action;Value\n" + "".join(
    f"{x / 4};{y / 2};{action};{(x / 4 if action == 'low' else 0.5) + shift}\n".replace(".", ",")
    for x in range(5)
    for y in range(3)
    for action in ("low", "high")
    for shift in (-0.01, 0.01)
)


@pytest.fixture(autouse=True)
def workplace(service, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setenv("RANKMAP_URL", str(service.base_url))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.toml").write_text(JOB)
    (tmp_path / "runs.csv").write_text(RUNS, encoding="utf-16")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The output folder of an import with no simulator, no budget and no service."""
    folder = tmp_path_factory.mktemp("imported")
    (folder / "job.toml").write_text(JOB.partition("budget")[0])
    (folder / "runs.csv").write_text(RUNS)
    ok("import", folder / "job.toml", folder / "runs.csv", "--out", folder / "out")
    return folder / "out"


def ok(*arguments) -> str:
    outcome = rankmap(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome.out.strip()


def status(job) -> dict:
    return json.loads(ok("status", job, "--json"))


def table(text) -> list[dict]:
    return list(csv.DictReader(io.StringIO(text)))


def test_past_runs_alone_give_a_map(results):
    assert json.loads((results / "summary.json").read_text())["observed_runs"] == 60
    rows = table(ok("map", results, "--format", "csv", "--resolution", 4, "-o", "-"))
    assert len(rows) == 16
    assert all((row["action"] == "low") == (float(row["x"]) < 0.5) for row in rows)


@pytest.mark.parametrize(
    ("name", "start"), [("m.PNG", b"\x89PNG"), ("new/m.svg", b"<?xml"), ("m.html", b"<!doctype")]
)
def test_the_format_of_a_map_follows_the_file_name(results, tmp_path, name, start):
    ok("map", results / "policy.rankmap", "--out", name)
    assert (tmp_path / name).read_bytes().lower().startswith(start.lower())


def test_a_map_can_be_a_slice(results, tmp_path):
    ok("map", results, "--axes", "y", "--fixed", "x=0.9", "--resolution", 3, "--format", "json")
    sliced = json.loads((tmp_path / "map.json").read_text())
    assert (sliced["fixed"], sliced["action"]) == ({"x": 0.9}, [1, 1, 1])


def test_states_are_classified_from_a_file_or_the_command_line(results, tmp_path):
    (tmp_path / "points.csv").write_text("Where\n\nnote;Y;X\na;0,5;0,1\nb;0,5;0,9\n")
    rows = table(ok("classify", results, "points.csv"))
    assert [(row["x"], row["action"]) for row in rows] == [("0.1", "low"), ("0.9", "high")]
    (point,) = json.loads(ok("classify", results, "X=0.9", "y=0.5", "--json"))["points"]
    assert point["mean"]["low"] == pytest.approx(float(rows[1]["mean[low]"]))


def test_a_job_is_steered_from_the_command_line():
    job = ok("submit", "job.toml", "--paused")
    assert "60 run(s) made elsewhere" in ok("import", job, "runs.csv")
    assert table(ok("classify", job, "x=0.1", "y=0"))[0]["action"] == "low"
    assert "running" in ok("resume", job)
    assert "0 of 1,000 runs" in ok("extend", job, "--runs", 1000)
    assert "paused" in ok("pause", job)
    assert "[bold]roads[/]" in ok("status")
    assert "cancelled" in ok("cancel", job)
    assert rankmap("status", job, "--watch").status == 1
    ok("delete", job, "--yes")
    assert job not in ok("status")


def test_a_job_runs_offline_and_its_export_starts_another(tmp_path):
    job = ok("submit", "job.toml")
    ok("ask", job, "--count", 20, "--out", "sheet.csv")
    assert "may hold results" in rankmap("ask", job, "--out", "sheet.csv").err
    rows = table((tmp_path / "sheet.csv").read_text())
    for row in rows:
        row["value"] = row["x"] if row["action"] == "low" else "0.5"
    lines = [rows[0].keys(), *(row.values() for row in rows)]
    (tmp_path / "sheet.csv").write_text("\n".join(map(";".join, lines)).replace(".", ","))
    assert "20 trial(s) stored" in ok("import", job, "sheet.csv")
    assert "20 trial(s) stored before" in ok("import", job, "sheet.csv")
    last = json.loads(ok("status", job, "--watch", "--json").splitlines()[-1])
    assert (last["state"], last["runs"], last["observed_runs"]) == ("done", 40, 0)
    ok("export", job, "--out", "export.csv")
    other = ok("submit", "job.toml", "--seed", 5)
    ok("import", other, "export.csv")
    values = [sorted(row["value"] for row in table(ok("export", each))) for each in (job, other)]
    assert values[0] == values[1] == sorted(row["value"] for row in rows)


def test_nothing_of_a_faulty_table_is_imported(tmp_path):
    job = ok("submit", "job.toml")
    (tmp_path / "runs.csv").write_text(RUNS + "0,5;0,5;low;n/a\n")
    assert "row 62, column 'Value'" in rankmap("import", job, "runs.csv").err
    assert status(job)["observed_runs"] == 0


def test_a_job_files_own_simulator_is_left_to_a_worker(tmp_path):
    with umbridge_server() as url:
        (tmp_path / "job.toml").write_text(f'{JOB}[simulator]\numbridge = "{url}"\nmodel = "line"')
        submitted = rankmap("submit", "job.toml")
        job = submitted.out.strip()
        assert f"rankmap work {job} job.toml" in submitted.err
        assert status(job)["simulator"] is None
        with started(tmp_path, "work", job, "job.toml") as worker:
            assert "This worker made 40" in worker.communicate()[0]
    assert table(ok("classify", job, "x=0.5", "y=0.5"))[0]["action"] == "low"


def test_a_multi_stage_job_is_worked_on_and_read_by_stage(tmp_path):
    (tmp_path / "job.toml").write_text(STAGED)
    (tmp_path / "model.py").write_text(STEP)
    job = ok("submit", "job.toml")
    with started(tmp_path, "work", job, "job.toml") as worker:
        output = worker.communicate()[0]
    assert worker.returncode == 0, output
    assert "2 of 2 solved" in ok("status", job, "--watch")
    assert "stage" in rankmap("classify", job, "x=0.5").err
    for stage, action in enumerate(["high", "low"]):
        assert table(ok("classify", job, "x=0.5", "--stage", stage))[0]["action"] == action
        rows = table(ok("map", job, "--stage", stage, "--format", "csv", "-o", "-"))
        assert {row["action"] for row in rows} == {action}
    assert {"0", "1"} <= {row["stage"] for row in table(ok("export", job))}


def test_a_command_that_always_fails_stops_the_job_with_its_words(tmp_path):
    job = ok("submit", "job.toml")
    (tmp_path / "sim.sh").write_text(r"printf 'no licence \033[2J' >&2; exit 1")
    with started(tmp_path, "work", job, "--command", "sh sim.sh {x}") as worker:
        output = worker.communicate()[0]
    assert worker.returncode == 1
    assert status(job)["state"] == "failed"
    for text in (output, ok("status", job)):
        assert "no licence" in text
        assert "\x1b" not in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["status", "absent"], "absent"),
        (["submit", "absent.toml"], "can't read absent.toml"),
        (["submit", "sirr"], "did you mean 'sir'"),
        (["submit", "job.toml", "--seed", -1], "seed"),
        (["map", "absent.rankmap"], "absent.rankmap"),
        (["map", "job.toml"], "policy"),
        (["map", "x", "--out", "map.bmp"], "png, svg, csv, json, html"),
        (["import", "job.toml", "job.toml"], "no column"),
        (["extend", "x"], "--runs"),
    ],
)
def test_a_mistake_gets_one_message(arguments, message):
    outcome = rankmap(*arguments)
    assert (outcome.status, outcome.out) == (1, "")
    assert outcome.err.startswith("error: ")
    assert message in outcome.err


def test_a_worker_needs_a_simulator_that_fits_the_job():
    job = Client().job(ok("submit", "job.toml"))
    assert "name a simulator" in rankmap("work", job.id).err
    assert "has no action 'low'" in rankmap("work", job.id, "sir").err


def test_a_service_that_is_not_there_is_named():
    url = f"http://127.0.0.1:{free_port()}"
    assert f"no answer from {url}" in rankmap("status", "--url", url).err


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rankmap", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pydantic", "httpx", "ray", "fastapi", "matplotlib"}
