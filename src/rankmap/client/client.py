"""A connection to a service."""

import os
from collections.abc import Mapping
from typing import Any, Self

from rankmap.client.job import Job
from rankmap.client.transport import Transport
from rankmap.ranking.problem.spec import Spec

DEFAULT_URL = "http://127.0.0.1:8000"


class Client:
    """A rankmap service, by default the one in ``RANKMAP_URL`` with ``RANKMAP_TOKEN``.

    While the service is down or busy, a request is repeated with back-off for ``patience``
    seconds. A repeat never does anything twice. Refusals are raised as ``RankmapError``, with the
    HTTP code in ``status``.
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, *, patience: float = 60.0
    ) -> None:
        url = url or os.environ.get("RANKMAP_URL") or DEFAULT_URL
        self._transport = Transport(url, token or os.environ.get("RANKMAP_TOKEN"), patience)

    def submit(self, spec: Spec | Mapping[str, Any], *, paused: bool = False) -> Job:
        """Start a job. A ``paused`` one can be given past runs before its first trial."""
        body = Spec.parse(spec).model_dump(mode="json", exclude_unset=True)
        return self.job(self._transport.send("POST", "/jobs", body, paused=paused or None)["id"])

    def job(self, id: str) -> Job:
        """A job that exists already."""
        return Job(self._transport, id)

    def jobs(self) -> list[dict[str, Any]]:
        """The status of every job, the newest first."""
        return self._transport.listed()

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
