"""A job on this machine: tried at once, run in a child process, and moved to Ray if it is long."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import rankmap
from rankmap.ranking.trials.stopping import FAILURES_IN_A_ROW
from rankmap.ranking.trials.trial import Trial
from rankmap.running import simulation
from rankmap.running.driving import WORTH_RAY_SECONDS, seconds_left
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import MOST_NONES
from rankmap.simulators.execution import run_trial
from tests.support.commands import rankmap as command
from tests.support.processes import alive

JOB = """
actions = ["rise", "fall"]
inputs = [{{ name = "x", low = 0, high = 1 }}]
replicates = 1
design.refit = 100
budget = {{ runs = {runs} }}
simulator = {{ python = "model.py:simulate"{settings} }}
"""
MODEL = """
import os, sys, time
from pathlib import Path

def simulate(x, action, rng):
    with open("calls", "a") as calls:
        print("ray" if "ray" in sys.modules else "local", file=calls)
    call = len(Path("calls").read_text().split())
    {line}
    return (x["x"] if action == "rise" else 1 - x["x"]) + rng.normal(0, 0.01)
"""
OUT = Path("out")
UNHURRIED = "import rankmap.running.simulation as module; module.TRY_SECONDS = 60"


@pytest.fixture(autouse=True)
def place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    children = set(psutil.Process().children(recursive=True))
    yield
    assert not alive(set(psutil.Process().children(recursive=True)) - children)


@pytest.fixture
def unhurried(monkeypatch):
    """The service waits for the first trials, however slow this machine is."""
    monkeypatch.setattr(simulation, "TRY_SECONDS", 60)


def write(line="pass", runs=24, settings=""):
    Path("job.toml").write_text(JOB.format(runs=runs, settings=settings))
    Path("model.py").write_text(MODEL.format(line=line))


def run(*options):
    return command("run", "job.toml", "--out", OUT, *options)


def calls():
    return Path("calls").read_text().split()


def rows():
    return list(csv.DictReader((OUT / "trials.csv").read_text().splitlines()))


def loaded_by(*arguments, first="pass"):
    """The modules that a command imports."""
    program = f"{first}; from rankmap.cli import main; main()"
    words = [sys.executable, "-X", "importtime", "-c", program, *arguments]
    lines = subprocess.run(words, capture_output=True, text=True).stderr.splitlines()
    modules = {line.rpartition("|")[2].strip() for line in lines}
    assert "numpy" in modules
    return modules | {".".join(module.split(".")[:2]) for module in modules}


def test_a_short_job_makes_each_run_once_without_ray_and_is_not_made_again():
    write()
    first = run()
    assert (first.status, calls()) == (0, ["local"] * 24), first.err
    files = {file: file.stat().st_mtime_ns for file in OUT.iterdir()}
    assert run().out == first.out
    assert not loaded_by("run", "job.toml", "--out", "out") & {"scipy", "sqlalchemy", "httpx"}
    assert {file: file.stat().st_mtime_ns for file in OUT.iterdir()} == files
    assert sum(rankmap.run("job.toml", out=OUT).runs_by_action.values()) == len(calls()) == 24
    heavy = {"scipy.stats", "scipy.optimize", "scipy.spatial", "GPy", "matplotlib", "httpx"}
    assert not loaded_by("classify", "out", "x=0.5") & heavy

    (OUT / "map.png").write_text("another picture")
    assert run().out == first.out
    assert (OUT / "map.png").read_bytes().startswith(b"\x89PNG") and len(calls()) == 24


def test_a_long_job_moves_to_ray_with_the_same_values_and_no_run_twice():
    write('time.sleep(0 if "ray" in Path("calls").read_text() else 1)', runs=120)
    assert run().status == 0
    assert calls()[0] == "local" and calls()[-1] == "ray"
    assert len(calls()) == len(rows()) == 120
    definition = Definition(python="model.py:simulate", folder=str(Path.cwd()))
    for row in rows():
        trial = Trial(1, {"x": float(row["x"])}, row["action"], 1, int(row["seed"]))
        assert run_trial(definition, trial) == [float(row["value"])]


@pytest.mark.parametrize(
    ("spent", "runs", "long"),
    [(0.5, 1, False), (1.5, 10, True), (1.5, 500, False), (3, 0, True), (60, 990, False)],
)
def test_ray_is_wanted_for_the_work_that_is_left(spent, runs, long):
    first, latest = ({"budget": {"runs": 1000}, "runs": n, "cost": n} for n in (0, runs))
    assert (seconds_left(spent, first, latest) > WORTH_RAY_SECONDS) == long


def test_a_crash_a_hang_and_a_none_in_the_first_trials_cost_only_an_attempt():
    faults = "{1: lambda: None, 2: lambda: os._exit(3), 3: lambda: time.sleep(60)}"
    write(f"if call < 4: return {faults}[call]()", settings=", timeout = 1")
    assert run().status == 0
    summary = json.loads((OUT / "summary.json").read_text())
    assert (summary["runs"], summary["trials"]["failed"], len(calls())) == (24, 0, 27)


@pytest.mark.parametrize(
    ("line", "said", "tries"),
    [
        ("return", "received None", MOST_NONES),
        ("return 1.5, 'note'", "received the tuple (1.5, 'note')", 1),
    ],
)
def test_a_wrong_result_is_told_once_before_any_service_starts(unhurried, line, said, tries):
    write(f"print('from the model'); {line}", runs=400)
    refused = run()
    assert refused.status == 1 and refused.err.count(said) == 1
    assert refused.err.count("simulate(x, action, rng)") == 1
    assert len(calls()) == len(rows()) == tries
    assert {file.name for file in OUT.iterdir()} == {"run.log", "trials.csv"}
    assert "from the model" in (OUT / "run.log").read_text()


def test_several_outcomes_without_an_objective_stop_at_the_first_call(unhurried):
    write("return {'cost': 1, 'wait': 2}", runs=400)
    assert run().err.count('add objective = "cost"') == len(calls()) == 1


def test_a_mended_signature_starts_clean_and_a_table_of_runs_is_never_replaced(unhurried):
    write()
    Path("model.py").write_text("def simulate(x, action): return 1")
    assert "takes 2 positional arguments but 3 were given" in run().err
    loaded = loaded_by("run", "job.toml", "--out", "out", first=UNHURRIED)
    assert not loaded & {"sqlalchemy", "fastapi"}
    write()
    assert run().status == 0 and not (OUT / "earlier-1").exists()
    kept = rows()
    write("return")
    assert "received None" in run("--fresh").err and rows() == kept


def test_a_function_without_a_time_is_refused_as_a_step_before_any_service_starts(unhurried):
    write(runs=400)
    Path("job.toml").write_text(Path("job.toml").read_text() + "stages = { horizon = 2 }")
    assert run().err.count("expected step(t, x, action, rng)") == 1
    assert not (OUT / "rankmap.db").exists()


def test_a_slow_simulator_with_a_wrong_result_is_stopped_too():
    write("time.sleep(0.6); return 1, 2")
    refused = run()
    assert refused.status == 1 and refused.err.count("received the tuple") == 1
    assert len(calls()) < FAILURES_IN_A_ROW / 3
