"""A service with PostgreSQL on a cluster of several nodes, as they come and go."""

from pathlib import Path

import pytest

from rankmap.service.dispatch.environment import has_node
from tests.support.cluster import RayCluster
from tests.support.postgres import Postgres
from tests.support.processes import alive
from tests.support.server import Server, free_port, wait_for
from tests.support.watched import Desk, dispatcher


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    return Desk(tmp_path_factory.mktemp("desk"), on_gpu={"gpus": 1, "memory": "100 MB"})


@pytest.fixture(scope="module")
def cluster():
    with RayCluster(2) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as postgres:
        yield postgres


@pytest.fixture(scope="module")
def server(desk, cluster, postgres):
    arguments = ("--simulators", desk.simulators, "--ray", cluster.address)
    env = cluster.env | {"TMPDIR": str(desk.folder)}
    with Server(desk.folder, *arguments, db=postgres.new_database(), env=env) as server:
        yield server


def test_a_job_waits_for_the_node_it_needs_which_gets_the_code_it_lacks(desk, cluster, server):
    job = desk.job(server.http, 2, simulator="on_gpu")
    waiting = wait_for(lambda: dispatcher(server.http)["waiting"])
    assert "waits for a node with 1 CPU and 1 GPU and 0.0931 GiB of memory" in waiting
    wait_for(lambda: dispatcher(server.http)["tasks"], what="demand for an autoscaler to see")
    hidden = desk.code.rename(desk.folder / "hidden")
    try:
        cluster.add_node(2, num_gpus=1)
        job.finish_intact()
    finally:
        hidden.rename(desk.code)
    assert all(not Path(call["file"]).is_relative_to(desk.folder) for call in job.calls())


def test_parallelism_follows_the_nodes_and_a_killed_node_costs_nothing(desk, cluster, server):
    job = desk.job(server.http, 40, seconds=0.1)
    job.hold()
    wait_for(lambda: len(job.held()) == 4 and job.status()["trials"]["leased"] == 5)
    cluster.kill_node(1)
    wait_for(lambda: dispatcher(server.http)["cpus"] == 2)
    job.release()
    job.finish_intact()


@pytest.mark.parametrize("fault", ["rise fall", "fall", "crash"])
def test_a_broken_node_is_set_aside_and_costs_nothing(desk, cluster, server, fault):
    if len(cluster.nodes) < 2:
        cluster.add_node(1)
    wait_for(lambda: dispatcher(server.http)["cpus"] == 3)
    (desk.folder / f"broken-{cluster.nodes[1].pid}").write_text(fault)
    # It must outlast the slow start of the broken node's process, and several of its errors.
    runs, seconds = (60, 1.0) if fault == "crash" else (140, 0.25)
    job = desk.job(server.http, runs, seconds=seconds)
    job.finish_intact()
    bad, good = job.status()["workers"]
    assert (bad["set_aside"], good["set_aside"], good["errors"]) == (True, False, 0)
    assert bad["runs"] + good["runs"] == runs
    assert ("worker died" if fault == "crash" else "no data for") in bad["last_error"]


def test_a_trial_that_waits_for_a_sound_node_goes_to_a_mended_one_when_that_dies(
    desk, cluster, server
):
    if len(cluster.nodes) < 2:
        cluster.add_node(1)
    (broken := desk.folder / f"broken-{cluster.nodes[1].pid}").write_text("rise fall")
    job = desk.job(server.http, 8, held=True)
    wait_for(lambda: len(job.held()) == 2 and job.status()["last_error"])
    broken.unlink()
    cluster.kill_node(0)
    job.release()
    job.finish_intact()


def test_results_wait_out_a_restart_of_postgresql(desk, postgres, server):
    job = desk.job(server.http, 20, seconds=0.1)
    job.hold()
    postgres.stop()
    finished = len(job.calls())
    job.release()
    wait_for(lambda: len(job.calls()) > finished and server.http.get("/readyz").status_code == 503)
    assert server.http.get("/healthz").is_success
    postgres.start()
    wait_for(lambda: server.http.get("/readyz").is_success)
    job.finish_intact()
    assert len(job.calls()) == 20


def test_the_api_outlasts_a_killed_head_and_the_job_ends_once_it_is_back(desk, cluster, server):
    job = desk.job(server.http, 20, seconds=0.1)
    held = job.hold()
    cluster.kill_head()
    wait_for(lambda: "no Ray head answers" in (dispatcher(server.http)["error"] or ""))
    assert job.status()["state"] == "running"
    cluster.kill()
    assert not alive(held)
    job.release()
    cluster.start()
    job.finish_intact()
    assert dispatcher(server.http)["error"] is None


def test_only_a_node_of_the_right_cluster_counts_as_this_machines(cluster):
    host, port = cluster.address.split(":")
    assert has_node(host, int(port))
    assert not has_node(host, free_port())
    assert not has_node("127.0.0.2", int(port))
