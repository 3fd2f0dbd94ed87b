"""``rankmap run``, as a user types it, in a folder of their own."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import rankmap
from rankmap.files.databases import stored_jobs
from tests.support.commands import started
from tests.support.processes import alive
from tests.support.server import free_port, wait_for

RANKMAP = str(Path(sys.executable).with_name("rankmap"))

JOB = """
actions = ["rise", "fall"]
replicates = 1
parallelism = 1
design.refit = 100
simulator = {{ python = "model.py:simulate" }}
budget = {{ runs = {runs} }}
inputs = [{{ name = "x", low = 0, high = {high} }}]
"""

MODEL = """
import time
from pathlib import Path
from service import SLOPE
from simulators import noise

def simulate(x, action, rng):
    print("[bold]from the model")
    with open("calls", "a") as calls:
        calls.write(".")
    while Path("calls").stat().st_size >= int(Path("hold").read_text()):
        time.sleep(0.02)
    return SLOPE * (x["x"] if action == "rise" else 1 - x["x"]) + noise(rng)
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "job.toml").write_text(JOB.format(runs=20, high=1))
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "service.py").write_text("SLOPE = 2\n")
    (tmp_path / "simulators.py").write_text("def noise(rng): return rng.normal(0, 0.01)\n")
    (tmp_path / "calls").touch()
    (tmp_path / "hold").write_text("1000")
    return tmp_path


def run(folder, *arguments):
    return subprocess.run([RANKMAP, "run", *arguments], cwd=folder, capture_output=True, text=True)


def stop_at(folder, call, number):
    """Signal the whole process group, as a terminal does, while the model makes that call."""
    (folder / "hold").write_text(str(call))
    with subprocess.Popen(
        [RANKMAP, "run", "job.toml"],
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_for(lambda: (folder / "calls").stat().st_size >= call or process.poll())
            family = psutil.Process(process.pid).children(recursive=True)
        finally:
            os.killpg(process.pid, number)
        errors = process.communicate()[1]
    (folder / "hold").write_text("1000")
    return process.returncode, errors, family


def test_a_job_outlives_ctrl_c_and_kill_9_and_goes_on_to_a_larger_budget(folder):
    code, errors, family = stop_at(folder, 5, signal.SIGINT)
    assert (code, alive(family)) == (130, [])
    assert "Run the same command to go on" in errors and "Traceback" not in errors

    *_, family = stop_at(folder, 12, signal.SIGKILL)
    wait_for(lambda: not alive(family))

    (folder / "job.toml").write_text(JOB.format(runs=20, high=2))
    changed = run(folder, "job.toml")
    assert changed.returncode == 1
    assert "inputs[0].high: was 1.0, is now 2.0" in changed.stderr

    (folder / "job.toml").write_text(JOB.format(runs=24, high=1))
    extended = run(folder, "job.toml")
    assert extended.returncode == 0, extended.stderr
    assert (folder / "calls").stat().st_size == 24 + 2  # Only the two interrupted runs were redone.
    out = folder / "rankmap-out" / "job"
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["runs"], summary["true_loss"]) == (24, None)
    policy = rankmap.load(out / "policy.rankmap")
    assert list(policy.classify([[0.1], [0.9]]).action) == ["rise", "fall"]
    assert "[bold]from the model" in (out / "run.log").read_text()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_schedulers_signal_ends_a_job_as_ctrl_c_does(folder, number):
    _, errors, family = stop_at(folder, 5, number)
    assert "Run the same command to go on" in errors and "Traceback" not in errors
    out = folder / "rankmap-out" / "job"
    assert len(re.findall(r"(?m)\d,,,,$", (out / "trials.csv").read_text())) == 4
    (job,) = stored_jobs(Path(shutil.copy(out / "rankmap.db", folder / "copy.db")))
    assert (job.runs, alive(family)) == (4, [])


def test_a_folder_that_is_moved_under_its_job_is_named_and_goes_on_in_its_new_place(folder):
    (folder / "hold").write_text("5")
    with started(folder, "run", "job.toml", "--out", "old") as process:
        wait_for(lambda: (folder / "calls").stat().st_size >= 5)
        (folder / "old").rename(folder / "new")
        output = process.communicate()[0]
    assert "old was moved or removed" in output and "Traceback" not in output
    assert not (folder / "old").exists()
    (folder / "hold").write_text("1000")
    assert run(folder, "job.toml", "--out", "new").returncode == 0
    assert (folder / "calls").stat().st_size == 20 + 1


def test_a_read_only_folder_gives_its_summary_or_says_how_to_go_on(folder):
    def run_bound_by_permissions(*arguments):
        mortal = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []
        command = [*mortal, RANKMAP, "run", "job.toml", *arguments]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True)

    first = run(folder, "job.toml", "--out", "kept")
    (folder / "kept" / "trials.csv").touch()
    subprocess.run(["chmod", "-R", "a-w", folder / "kept"], check=True)
    assert run_bound_by_permissions("--out", "kept").stdout == first.stdout != ""
    (folder / "job.toml").write_text(JOB.format(runs=24, high=1))
    refused = run_bound_by_permissions("--out", "kept").stderr
    assert "is read-only" in refused
    advised = run_bound_by_permissions(*refused.rpartition("as in: ")[2].split())
    assert "Carried over 20 run(s)" in advised.stderr


def test_a_bundled_problem_reports_its_true_loss_and_where_the_map_is(tmp_path):
    job = {"simulator": {"name": "sir"}, "budget": {"runs": 3000}, "replicates": 100}
    (tmp_path / "sir.json").write_text(json.dumps(job))
    done = run(tmp_path, "sir.json", "--out", "my results", "--seed", "3")
    assert done.returncode == 0, done.stderr
    out = tmp_path / "my results"
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["seed"], summary["runs"], summary["state"]) == (3, 3000, "done")
    printed = dict(map(str.strip, line.split(":", 1)) for line in done.stdout.splitlines())
    assert printed["Expected loss"] == f"{summary['expected_loss']:.3g}"
    assert printed["True loss"] == f"{summary['true_loss']:.3g}"
    assert (tmp_path / printed["Map"]).read_bytes().startswith(b"\x89PNG")
    assert "<html" in (tmp_path / printed["Report"]).read_text()
    assert (out / "map.csv").read_text().startswith("s,i,action,expected_loss")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sri"], "unknown simulator 'sri'"),
        (["missing.toml"], "can't read missing.toml"),
        (["toy", "--seed", "-1"], "seed: "),
        (["typo.toml"], "did you mean 'simulate'"),
        (["toy", "--ray", f"127.0.0.1:{free_port()}"], "no Ray head answers"),
    ],
    ids=["problem", "file", "seed", "function", "ray"],
)
def test_a_mistake_gets_one_message_and_status_1(folder, arguments, message):
    (folder / "typo.toml").write_text(JOB.format(runs=20, high=1).replace(":simulate", ":simulat"))
    refused = run(folder, *arguments)
    assert refused.returncode == 1
    assert message in refused.stderr and "Traceback" not in refused.stderr
    assert not list(folder.rglob("rankmap.db"))
