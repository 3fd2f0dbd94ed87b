"""Each example finds its exact answer. The examples' README says how they are run."""

import os
import re
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest

from rankmap import Client, Spec, load
from rankmap.ranking.answer.truth import true_loss
from rankmap.simulators.registry import Registry
from tests.support.commands import rankmap, started
from tests.support.programs import require
from tests.support.server import in_process

EXAMPLES = Path(__file__).parents[2] / "examples"
TOKEN = "a-token-for-the-tests-only"


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("service") / "rankmap.db", token=TOKEN) as http:
        yield str(http.base_url).rstrip("/")


@pytest.fixture
def client(url, monkeypatch):
    monkeypatch.setenv("RANKMAP_URL", url)
    monkeypatch.setenv("RANKMAP_TOKEN", TOKEN)
    return Client()


def share_of_gain_lost(policy, exact_mean) -> float:
    """The policy's true loss over that of the best single action."""

    def truth(x):
        states = policy.space.states(x)
        return np.array([[exact_mean(state, a) for a in policy.actions] for state in states])

    means = truth(policy.space.sample(4000, np.random.default_rng(0)))
    return true_loss(policy, truth, 4096) / (means.mean(axis=0).min() - means.min(axis=1).mean())


def test_the_simpy_model_finds_the_better_line(tmp_path):
    with started(tmp_path, "run", EXAMPLES / "simpy-queue/job.toml", "--out", "out") as run:
        output = run.communicate()[0]
    assert run.returncode == 0, output
    exact_mean = runpy.run_path(EXAMPLES / "simpy-queue/model.py")["exact_mean"]
    assert share_of_gain_lost(load(tmp_path / "out/policy.rankmap"), exact_mean) < 0.05


@pytest.mark.parametrize("action", ["express", "shared"])
def test_the_simpy_model_agrees_with_its_formula(action):
    model, rng = runpy.run_path(EXAMPLES / "simpy-queue/model.py"), np.random.default_rng(0)
    x = {"ahead_express": 4, "ahead_shared": 9}
    runs = np.array([model["simulate"](x, action, rng) for _ in range(2000)])
    assert abs(runs.mean() - model["exact_mean"](x, action)) < 4 * runs.std() / len(runs) ** 0.5


def test_the_awk_command_under_a_worker_finds_when_to_service(client, tmp_path):
    def exact_mean(x, action):
        age, fee = (0, 20) if action == "service" else (x["age"], 0)
        return fee + 100 * (1 - np.exp(-x["duty"] * (2 * age + 1) / 25))

    job_file = EXAMPLES / "awk-command/job.toml"
    job = client.job(rankmap("submit", job_file).out)
    with started(tmp_path, "work", job.id, job_file) as worker:
        output = worker.communicate()[0]
    assert worker.returncode == 0, output
    assert share_of_gain_lost(job.policy(), exact_mean) < 0.05


def test_the_curl_worker_finds_when_to_pay_the_toll(client):
    require("curl")
    require("jq")
    job = client.job(rankmap("submit", EXAMPLES / "curl-worker/job.json").out)
    command = ["sh", EXAMPLES / "curl-worker/worker.sh", job.id]
    subprocess.run(command, check=True, env=os.environ | {"no_proxy": "127.0.0.1"})
    assert (job.status()["state"], job.status()["runs"]) == ("done", 400)
    assert job.status()["sharing"].startswith("Shared seeds cancelled")
    exact_mean = lambda x, action: 30 if action == "toll" else 20 + 40 * x["traffic"] ** 2  # noqa: E731
    assert share_of_gain_lost(job.policy(), exact_mean) < 0.05


def test_an_external_worker_finishes_the_epidemic_job(client, tmp_path):
    job = client.job(rankmap("submit", "sir", "--external").out)
    with started(tmp_path, "work", job.id, "sir", "--processes", 2) as worker:
        assert "This worker made 20,000" in worker.communicate()[0]
    spec = Spec.parse({"simulator": {"name": "sir"}})
    assert true_loss(job.policy(), Registry().truth(Registry().complete(spec))) < 0.15


def treatments_exactly(x):
    worth, years, benefits = 1.03 ** -np.arange(10), np.arange(10), []
    for start, yearly, factor in runpy.run_path(EXAMPLES / "treatments/model.py")[
        "TREATMENTS"
    ].values():
        risk = factor * x[:, :1]
        first, had = risk * (1 - risk) ** years, 1 - (1 - risk) ** (years + 1)
        cost = start + (yearly + 12_000 * first + 1_000 * had) @ worth
        benefits.append(x[:, 1] * ((0.85 - 0.25 * had) @ worth) - cost)
    return np.column_stack(benefits)


def test_the_treatments_are_found_by_a_worker_and_told_in_rules(client, tmp_path):
    job_file = EXAMPLES / "treatments/job.toml"
    job = client.job(rankmap("submit", job_file).out)
    with started(tmp_path, "work", job.id, job_file) as worker:
        assert "This worker made 120" in worker.communicate()[0]
    policy = job.policy()
    assert true_loss(policy, treatments_exactly, 4096) < 0.01 * policy.gain
    assert re.search(r"wtp ≥ .* choose surgery .* cost [\d,]+ EUR", rankmap("rules", job.id).out)


def test_the_rota_grows_with_the_calls_until_none_will_do(tmp_path):
    done = rankmap("run", EXAMPLES / "staffing/job.toml", "--out", tmp_path)
    assert "breaks a requirement" in done.out + done.err
    answer = load(tmp_path).classify([11, 26, 42, 58])
    assert [mix and mix["agents"] for mix in answer.levers] == [3, 5, 6, None]
    assert "no action is sure to meet the requirements" in rankmap("rules", tmp_path).out


def test_the_mesa_model_gets_an_answer_for_each_ward(tmp_path):
    done = rankmap("run", EXAMPLES / "mesa-wards/job.toml", "--out", tmp_path)
    assert done.status == 0, done.err
    table = load(tmp_path).map().to_frame().set_index("ward")
    assert table.loc["Orthopaedics", "action"] == "masks=false, testing=false"
    assert table.loc["Geriatrics", "masks"]
    assert "<th>Paediatrics</th>" in (tmp_path / "report.html").read_text()
