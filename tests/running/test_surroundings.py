"""A job owes nothing to the settings of the script that runs it."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import rankmap
from rankmap.files.databases import stored_jobs
from tests.support.commands import started
from tests.support.server import wait_for
from tests.support.umbridge_server import UmBridgeServer

JOB = """
import rankmap
spec = {"inputs": [{"name": "x", "low": 0, "high": 1}], "actions": ["a", "b"]}
policy = rankmap.run(spec | {"budget": {"runs": 20}}, simulate, out="out", ray=RAY)
print(sum(policy.runs_by_action.values()))
"""
SETTINGS = """
import decimal, signal, socket, subprocess, warnings, numpy
socket.setdefaulttimeout(30)
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])
numpy.seterr(all="raise")
warnings.simplefilter("error")
decimal.getcontext().prec = 2

def simulate(x, action, rng):
    assert subprocess.run("false").returncode == 1
    assert signal.SIGALRM not in signal.pthread_sigmask(signal.SIG_BLOCK, [])
    return x["x"] + rng.normal()
"""
POOL = """
import multiprocessing

def square(number):
    return number**2

def simulate(x, action, rng):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return sum(pool.map(square, rng.random(2)))
"""


def script(folder, source, ray=None, python=sys.executable, env=None):
    (folder / "script.py").write_text(source + JOB.replace("RAY", repr(ray)))
    command = [python, "script.py"]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=90)


@pytest.mark.parametrize("ray", [None, "local"])
def test_a_script_with_settings_of_its_own_finds_rankmap_by_its_path(tmp_path, ray):
    venv.create(bare := tmp_path / "bare")
    places = [str(Path(rankmap.__file__).parents[1])]
    libraries = Path(sysconfig.get_path("purelib", vars={"base": bare}), "libraries.pth")
    libraries.write_text(sysconfig.get_path("purelib"))
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    source = f"import sys\nsys.path += {places}\n{SETTINGS}"
    done = script(tmp_path, source, ray, bare / "bin/python", env)
    assert (done.stdout, done.stderr) == ("20\n", "")


def test_a_pool_over_the_scripts_own_function_stops_at_once_with_a_remedy_that_works(tmp_path):
    assert "Move them into a module" in script(tmp_path, POOL).stderr
    assert len((tmp_path / "out/trials.csv").read_text().splitlines()) == 2
    (tmp_path / "parts.py").write_text(square := "def square(number):\n    return number**2")
    assert script(tmp_path, POOL.replace(square, "from parts import square")).stdout == "20\n"


def test_the_terminal_says_that_a_job_on_ray_waits_for_its_server(tmp_path):
    with UmBridgeServer() as server:
        (tmp_path / "job.toml").write_text(
            'inputs = [{name = "x", low = 0, high = 1}]\nactions = ["a", "b"]\nreplicates = 1\n'
            f'budget.runs = 10\nsimulator = {{umbridge = "{server.url}", model = "slow"}}'
        )
        with started(tmp_path, "run", "job.toml", "--out", "out", "--ray", "local") as run:
            wait_for(lambda: (tmp_path / "out/rankmap.db").exists() and runs_in(tmp_path / "out"))
            server.stop()
            said = next(line for line in run.stdout if "waiting:" in line)
            assert "the UM-Bridge server" in said and "can't be run" not in said
            server.start()
            assert run.wait(90) == 0


def runs_in(folder):
    return sum(job.runs for job in stored_jobs(folder / "rankmap.db"))
