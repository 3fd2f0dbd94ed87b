"""Telling the service's replies from a proxy's, which may have any status, 200 included.

It goes by the body, since a gateway may drop or rewrite any header.
"""

from typing import Any

import httpx

_FIELDS = {
    "ask": {"trials", "done"},
    "tell": {"results", "runs"},
    "observations": {"results", "runs"},
    "heartbeat": {"extended", "lost"},
    "release": {"released"},
    "spec": {"inputs", "actions"},
    "trials": {"trials", "next"},
    "status": {"jobs", "dispatcher"},
}
"""Some that each route's reply has. Other routes give a job's status, or a list of those."""
_JOB, _JOBS = {"id", "stop_reason"}, {"jobs", "total"}


def document(response: httpx.Response) -> dict[str, Any] | None:
    """The service's JSON reply or refusal, or None if this is neither."""
    try:
        body = response.json()
    except (ValueError, RecursionError):
        return None
    if not isinstance(body, dict):
        return None
    if not response.is_success:
        return body if body.get("service") == "rankmap" else None
    expected = [_FIELDS[route]] if (route := _route(response)) in _FIELDS else [_JOB, _JOBS]
    return body if any(fields <= body.keys() for fields in expected) else None


def is_file(response: httpx.Response) -> bool:
    """Whether this is the service's reply to a request that gets no JSON."""
    match _route(response):
        case "policy":
            return response.is_success and response.content.startswith(b"PK")  # a zip archive
        case "trials":
            return response.is_success and response.content.startswith((b"trial,", b"trial_"))
    return response.status_code == httpx.codes.NO_CONTENT


def _route(response: httpx.Response) -> str:
    return response.request.url.path.rpartition("/")[2]
