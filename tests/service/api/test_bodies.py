import io
import json
import zipfile

import openpyxl
import pytest

from rankmap.files.formats import MAX_UNPACKED
from rankmap.ranking.problem.spec import MAX_ACTIONS, MAX_INPUTS, MAX_REPLICATES
from rankmap.service.limits import MAX_BATCH, MAX_BODY_BYTES, MAX_NESTING
from tests.support.jobs import SPEC, RestJob, ok


def refusal(reply, status=422):
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.json()["status"] == status
    return reply.json()["detail"]


@pytest.mark.parametrize("media_type", [None, "application/x-www-form-urlencoded", "text/plain"])
def test_json_is_read_whatever_a_client_calls_it(service, media_type):
    headers = {"Content-Type": media_type} if media_type else {}
    body = "\ufeff " + json.dumps(SPEC)
    job = RestJob(service, ok(service.post("/v1/jobs", content=body, headers=headers))["id"])
    assert len(ok(job.post("/ask", headers=headers))["trials"]) == 1
    result = '{"results": [{"id": 1, "values": 0.5}]}'
    assert ok(job.post("/tell", content=result, headers=headers))["runs"] == 1


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"{", "not JSON"),
        (b'{"name": "\xff"}', "not JSON"),
        (b"[]", "expected a JSON object"),
        (b'{"seed": ' + b"9" * 5000 + b"}", "not JSON"),
        (b'{"name": "\\ud800"}', "name"),
        (b'{"\\ud800": 1}', "unknown key"),
        (b'{"name": "\\u0000"}', "name"),
        (b"[" * 100_000, f"nested more than {MAX_NESTING}"),
        (b'{"a":' * 40 + b"1" + b"}" * 40, f"nested more than {MAX_NESTING}"),
    ],
    ids=range(9),
)
def test_a_malformed_body_is_refused(service, content, words):
    assert words in refusal(service.post("/v1/jobs", content=content))


def test_brackets_in_text_are_not_nesting(service):
    name = '\\"' + "[{" * 90
    assert ok(service.post("/v1/jobs", json=SPEC | {"name": name}))["name"] == name


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_over_the_limit_is_refused(service, chunked):
    chunks = [b" " * 2**20] * (MAX_BODY_BYTES // 2**20 + 1)
    reply = service.post("/v1/jobs", content=iter(chunks) if chunked else b"".join(chunks))
    assert "64 MiB" in refusal(reply, 413)


def test_a_workbook_is_limited_by_its_unzipped_size(service):
    file = io.BytesIO()
    openpyxl.Workbook().save(file)
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(MAX_UNPACKED + 1))
    reply = RestJob.create(service).post("/observations", content=file.getvalue())
    assert "the limit is 64 MiB" in refusal(reply)


def test_a_form_upload_is_told_how_to_send_the_file(service):
    reply = RestJob.create(service).post("/observations", files={"file": b"x,action,value"})
    assert "--data-binary" in refusal(reply)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("inputs", [{"name": f"x{i}", "low": 0, "high": 1} for i in range(MAX_INPUTS + 1)]),
        ("actions", [f"a{i}" for i in range(MAX_ACTIONS + 1)]),
        ("replicates", MAX_REPLICATES + 1),
    ],
)
def test_a_spec_over_a_limit_is_refused_by_field(service, field, value):
    assert refusal(service.post("/v1/jobs", json=SPEC | {field: value})).startswith(field)


def test_a_batch_over_the_limit_is_refused(service):
    job = RestJob.create(service)
    assert str(MAX_BATCH) in refusal(job.post("/ask", {"count": MAX_BATCH + 1}))
    assert str(MAX_BATCH) in refusal(job.post("/tell", {"results": [{}] * (MAX_BATCH + 1)}))


def test_unknown_routes_methods_and_parameters_get_problem_documents(service):
    assert "/docs" in refusal(service.get("/v2/jobs"), 404)
    assert "PATCH" in refusal(service.patch("/v1/jobs"), 405)
    assert refusal(service.get("/v1/jobs?state=idle")).startswith("state")
