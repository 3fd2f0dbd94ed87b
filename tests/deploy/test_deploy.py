"""No container engine or Slurm is needed: files meet their schemas, and their commands are run.

Ray refuses to add a node with ``ray start --address`` while it is confined to loopback, so those
commands are only parsed.
"""

import importlib.metadata
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import kubernetes_validate
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import rankmap
from rankmap.service.dispatch import environment
from rankmap.simulators import lineage
from tests.support.jobs import SPEC
from tests.support.postgres import Postgres
from tests.support.server import free_port, wait_for

DEPLOY = Path(__file__).parents[2] / "deploy"
TOOLS = Path(sys.executable).parent
DEFAULT = {"extra": "default"}
KUBERNETES = "1.33"
TOY = {"simulator": {"name": "toy"}, "budget": {"runs": 12}}

compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
deployment, service = yaml.safe_load_all((DEPLOY / "kubernetes/service.yaml").read_text())
ray_cluster = yaml.safe_load((DEPLOY / "kubernetes/ray-cluster.yaml").read_text())
container = deployment["spec"]["template"]["spec"]["containers"][0]


@pytest.fixture
def on_loopback():
    """An environment that confines Ray, and whose processes all end with the test."""
    scratch, mark = environment.new_scratch(), lineage.new_mark()
    own = {"PATH": os.pathsep.join([str(TOOLS), os.environ["PATH"]]), "RAY_TMPDIR": str(scratch)}
    yield os.environ | environment.embedded(scratch) | lineage.marked(mark) | own
    lineage.end(mark)
    shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def started(command, env, log=None, **replacements):
    for old, new in replacements.items():
        command = [re.sub(old, new, word) for word in command]
    with subprocess.Popen(command, env=env, cwd=env["HOME"], stderr=log) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    "check",
    [
        ["hadolint", "Dockerfile"],
        ["shellcheck", "slurm.sbatch"],
        ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", "compose.yaml"],
    ],
    ids=lambda check: check[-1],
)
def test_the_file_passes_its_checker(check):
    done = subprocess.run(
        [TOOLS / check[0], *check[1:]], cwd=DEPLOY, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_manifests_and_rays_pods_meet_the_kubernetes_schemas():
    groups = [ray_cluster["spec"]["headGroupSpec"], *ray_cluster["spec"]["workerGroupSpecs"]]
    pods = [{"apiVersion": "v1", "kind": "Pod", "metadata": {}, **g["template"]} for g in groups]
    for resource in (deployment, service, *pods):
        kubernetes_validate.validate(resource, KUBERNETES, strict=True)
    assert ray_cluster["spec"]["autoscalerOptions"]["version"] == "v2"
    ports = {
        port["name"]: port["containerPort"] for port in pods[0]["spec"]["containers"][0]["ports"]
    }
    head = f"{ray_cluster['metadata']['name']}-head-svc:{ports['client']}"
    assert f"--ray=ray://{head}" in container["command"]


def test_the_image_is_not_run_as_root_and_its_sources_and_versions_exist():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    assert re.findall(r"^USER (.*)", dockerfile, re.MULTILINE) == ["10001"]
    for line in re.findall(r"^COPY (?!--from)(.*) \S+$", dockerfile, re.MULTILINE):
        assert all((DEPLOY.parent / source).exists() for source in line.split())
    pins = (DEPLOY.parent / "constraints.txt").read_text().split()
    assert f"ray=={ray_cluster['spec']['rayVersion']}" in pins
    images = re.findall(r"rankmap:\d[\d.]*", str([compose, deployment, ray_cluster]))
    assert set(images) == {f"rankmap:{rankmap.__version__}"}


def test_all_that_the_image_adds_to_ray_is_pinned():
    pins = re.findall(r"^([\w-]+)==", (DEPLOY.parent / "constraints.txt").read_text(), re.MULTILINE)
    needs = map(Requirement, importlib.metadata.requires("ray"))
    added = {canonicalize_name(n.name) for n in needs if n.marker and n.marker.evaluate(DEFAULT)}
    assert len(added) > 5 and added <= set(pins)


def test_every_container_has_an_init():
    assert 'ENTRYPOINT ["tini", "--"]' in (DEPLOY / "Dockerfile").read_text()
    groups = [ray_cluster["spec"]["headGroupSpec"], *ray_cluster["spec"]["workerGroupSpecs"]]
    for owner in (deployment["spec"], *groups):
        assert owner["template"]["spec"]["shareProcessNamespace"]


def test_the_workers_command_is_one_that_ray_accepts(on_loopback):
    command = compose["ray-worker"]["command"]
    parse = (
        "import sys; from ray.scripts.scripts import start; start.make_context('', sys.argv[1:])"
    )
    assert command[:2] == ["ray", "start"]
    subprocess.run([sys.executable, "-c", parse, *command[2:]], env=on_loopback, check=True)


def test_the_commands_of_compose_and_kubernetes_run_a_job_and_cancel_one(on_loopback, tmp_path):
    ray_port, log = free_port(), tmp_path / "log"
    simulators = {"slow": {"command": ["sh", "-c", 'touch "$0"; sleep 600', str(tmp_path / "on")]}}
    (tmp_path / "simulators.json").write_text(json.dumps({"simulators": simulators}))
    with ExitStack() as stack:
        postgres = stack.enter_context(Postgres())
        head = {"6379": str(free_port()), "10001": str(ray_port), "num-cpus=0": "num-cpus=1"}
        stack.enter_context(started(compose["ray-head"]["command"], on_loopback, **head))
        for command in (compose["service"]["command"], container["command"]):
            port, errors = free_port(), stack.enter_context(log.open("a"))
            env = on_loopback | {"RANKMAP_TOKEN": "secret", "RANKMAP_DB": postgres.new_database()}
            here = {r"0\.0\.0\.0": "127.0.0.1", "8000$": str(port)}
            here[r"[\w-]+:10001"] = f"127.0.0.1:{ray_port}"
            command = [*command, "--simulators", str(tmp_path / "simulators.json")]
            url = f"http://127.0.0.1:{port}"
            with started(command, env, errors, **here), rankmap.Client(url, "secret") as client:
                slow = client.submit(SPEC | {"simulator": {"name": "slow"}})
                wait_for((tmp_path / "on").exists)
                quiet_from = log.stat().st_size
                slow.cancel()
                assert client.submit(TOY).wait(timeout=200)["state"] == "done"
                assert b"Traceback" not in log.read_bytes()[quiet_from:]
                (tmp_path / "on").unlink()
                for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
                    path = container[probe]["httpGet"]["path"]
                    assert httpx.get(url + path, trust_env=False).is_success


def test_the_slurm_script_runs_a_job_on_an_allocation_of_one_node(on_loopback, tmp_path):
    commands = {
        "scontrol": "echo localhost",
        "hostname": "echo ::1 127.0.0.1",
        "srun": 'echo "$@" >>steps; while [ "${1#--}" != "$1" ]; do shift; done; exec "$@"',
    }
    for name, body in commands.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(TOY))
    env = on_loopback | {"SLURM_JOB_NODELIST": "here", "SLURM_CPUS_PER_TASK": "2"}
    env |= {"RAY_PORT": str(free_port()), "PATH": f"{tmp_path}{os.pathsep}{env['PATH']}"}
    command = ["bash", DEPLOY / "slurm.sbatch", "job.yaml", "--out", "results"]
    subprocess.run(command, cwd=tmp_path, env=env, check=True)
    assert (tmp_path / "results" / "map.png").exists()
    assert re.search("--cpus-per-task=2 .*ray start", (tmp_path / "steps").read_text())
