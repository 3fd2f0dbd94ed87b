"""A trial has the same values on a service's Ray, under ``work`` and when run directly."""

import pytest

from rankmap import Client, Spec
from rankmap.files.jobs import read_simulators
from rankmap.ranking.trials.trial import Trial
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError
from rankmap.simulators.execution import run_trial
from rankmap.simulators.runner import Runner
from rankmap.simulators.tasks import Task
from tests.support.server import in_process
from tests.support.umbridge_server import umbridge_server

JOB = {
    "inputs": [{"name": "a", "low": 0, "high": 1}, {"name": "b", "low": 0, "high": 1}],
    "actions": ["low", "high"],
    "budget": {"runs": 16},
    "replicates": 2,
}


@pytest.fixture(scope="module")
def operator(tmp_path_factory):
    folder = tmp_path_factory.mktemp("operator")
    (folder / "service.py").write_text("def f(x, action, rng): return rng.normal(x['a'])")
    (folder / "sim.sh").write_text("echo $(($1 % 1000))")
    with umbridge_server() as url:
        (folder / "simulators.toml").write_text(
            f"""
            [simulators]
            python = {{ python = "service.py:f" }}
            command = {{ command = ["sh", "sim.sh", "{{seed}}"] }}
            umbridge = {{ umbridge = "{url}", model = "line" }}
            """
        )
        registry = read_simulators(folder / "simulators.toml")
        with in_process(folder / "rankmap.db", registry=registry) as http:
            yield registry, http


@pytest.mark.parametrize("name", ["python", "command", "umbridge"])
def test_every_adapter_gives_the_same_values_everywhere(operator, name):
    registry, http = operator
    spec = Spec.parse(JOB | {"simulator": {"name": name}})
    job = Client(str(http.base_url)).submit(spec)
    status = job.wait()
    assert (status["state"], status["runs"]) == ("done", 16), status["message"]
    definition = registry.definition(spec)
    runner = Runner(definition)
    try:
        for stored in http.get(f"/v1/jobs/{job.id}/trials").json()["trials"]:
            trial = Trial.of(stored)
            assert stored["values"] == run_trial(definition, trial) == runner.run(Task(trial))
    finally:
        runner.close()


def test_a_call_that_cannot_be_interrupted_costs_only_its_process(tmp_path):
    (tmp_path / "model.py").write_text(
        "import signal, time\n"
        "def simulate(x, action, rng):\n"
        "    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])\n"
        "    time.sleep(x['seconds'])\n"
        "    return 1"
    )
    runner = Runner(Definition(python="model.py:simulate", folder=str(tmp_path), timeout=0.5))
    try:
        with pytest.raises(SimulatorError, match=r"action 'a'.* timeout of 0.5 s.* exited"):
            runner.run(Task(Trial(1, {"seconds": 1000}, "a", 1, 1)))
        assert runner.run(Task(Trial(2, {"seconds": 0}, "a", 1, 2))) == [1]
    finally:
        runner.close()
