import re
import subprocess
import sys

import jsonschema
import pytest

from rankmap.service.api.examples import EXAMPLES
from tests.support.jobs import RestJob, ok
from tests.support.server import in_process


@pytest.fixture(scope="module")
def api(service):
    return ok(service.get("/openapi.json"))


def validate(api, name, value):
    jsonschema.validate(value, {"$ref": f"#/components/schemas/{name}", **api})


def test_every_route_is_described_and_every_reference_resolves(service, api):
    for path, operations in api["paths"].items():
        assert all(operation["description"] for operation in operations.values()), path
    referred = re.findall(r"#/components/schemas/([\w-]+)", service.get("/openapi.json").text)
    assert set(referred) == set(api["components"]["schemas"])


def test_the_examples_match_their_schemas_and_a_real_service_takes_them(service, api):
    for name, example in EXAMPLES.items():
        validate(api, name, example)
    job = RestJob(service, ok(service.post("/v1/jobs", json=EXAMPLES["Spec"]))["id"])
    for route in ("ask", "heartbeat", "tell", "release", "observations", "classify", "budget"):
        ((verb, operation),) = api["paths"][f"/v1/jobs/{{id}}/{route}"].items()
        example = operation["requestBody"]["content"]["application/json"]["example"]
        reply = ok(service.request(verb, f"{job.path}/{route}", json=example))
        schema = operation["responses"]["200"]["content"]["application/json"]["schema"]
        validate(api, schema["$ref"].rpartition("/")[2], reply)


def test_a_jobs_status_keeps_its_released_name(service, api):
    validate(api, "Job", RestJob.create(service).status())


def test_the_docs_page_shows_every_route_and_loads_nothing(service, api):
    page = service.get("/docs").text
    assert all(f"{path}</code>" in page for path in api["paths"])
    assert not re.search(r"<script|<link|<img|https?://", page)


def test_schemathesis_finds_no_server_error(tmp_path):
    with in_process(tmp_path / "rankmap.db") as http:
        job = RestJob.create(http, budget={"runs": 40})
        job.work(count=10)
        # Most requests go to a job that has a policy, so that they get past the 404.
        (tmp_path / "schemathesis.toml").write_text(f'[parameters]\n"path.id" = "{job.id}"\n')
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{http.base_url}/openapi.json"]
        command += ["--checks=not_a_server_error,status_code_conformance,content_type_conformance"]
        command += ["--phases=examples,fuzzing", "--max-examples=12", "--seed=1"]
        command += [
            "--exclude-method=DELETE",
            "--suppress-health-check=all",
            "--request-timeout=120",
        ]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr
        assert ok(http.get("/v1/jobs"))["total"] > 1
