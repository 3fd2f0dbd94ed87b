"""Requests that are safe to repeat, and are repeated until the service answers."""

import copy
import json
import logging
import secrets
import threading
import time
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any, Self

import httpx
import tenacity

from rankmap.client import recognition
from rankmap.ranking.errors import InputError, RankmapError

log = logging.getLogger(__name__)

# At random within a range that doubles, so that workers don't all come back at once.
_BACK_OFF = tenacity.wait_exponential(0.05, max=2.5) + tenacity.wait_random_exponential(0.05, 2.5)
_LONGEST_PAUSE = 5.0
_PAGE = 1000
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_TIMEOUT = httpx.Timeout(600, connect=10)
_WANTS_PASSWORD = (HTTPStatus.UNAUTHORIZED, HTTPStatus.PROXY_AUTHENTICATION_REQUIRED)


class ServiceError(RankmapError):
    """The service refused a request, or never answered. ``status`` is None if nothing did."""

    def __init__(self, message: str, status: int | None = None, passing: bool = True) -> None:
        super().__init__(message)
        self.status = status
        self.passing = passing
        """Whether the same request may succeed later."""
        self.errors: list[dict[str, Any]] = []
        """The entries at fault in a batch."""
        self.retry_after = 0.0


class Transport:
    """One service's ``/v1``. It may be shared by threads. If ``direct``, no proxy is used.

    Only the service's own replies are believed. Anything else is an outage.
    """

    def __init__(self, url: str, token: str | None, patience: float, direct: bool = False) -> None:
        url, token = url.strip(), (token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise InputError("the token must be printable ASCII")
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError(f"expected a URL such as http://127.0.0.1:8000, received {url!r}")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/").removesuffix("/v1")
        self._patience = patience
        self._until: threading.Event | None = None
        self._reached = threading.Event()
        self._credentials = _about_credentials(bool(address.userinfo), bool(token))
        self._http = httpx.Client(
            base_url=f"{self.url}/v1",
            auth=(address.username, address.password) if address.userinfo and not token else None,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=_TIMEOUT,
            limits=httpx.Limits(max_connections=None),
            trust_env=not direct and address.host not in _LOOPBACK,  # A proxy has its own loopback.
        )

    def until(self, stop: threading.Event) -> Self:
        """The same connections, with requests that are repeated until ``stop`` is set."""
        patient = copy.copy(self)
        patient._until = stop
        return patient

    def close(self) -> None:
        self._http.close()

    def listed(self, **query: Any) -> list[dict[str, Any]]:
        """The status of every job that matches, the newest first."""
        jobs: list[dict[str, Any]] = []
        while True:
            page = self.send("GET", "/jobs", limit=_PAGE, offset=len(jobs), **query)["jobs"]
            jobs += page
            if len(page) < _PAGE:
                return jobs

    def send(self, method: str, path: str, body: Any = None, **query: Any) -> Any:
        """Send JSON or a table's bytes, and give the reply's JSON or a file's bytes.

        Every attempt carries the same ``Idempotency-Key``.
        """
        headers = {"Idempotency-Key": secrets.token_hex(16)} if method == "POST" else {}
        if isinstance(body, bytes):
            headers["Content-Type"] = "application/octet-stream"
        elif body is not None:
            headers["Content-Type"] = "application/json"
            body = json.dumps(body, default=_plain).encode()
        params = {key: value for key, value in query.items() if value is not None}
        request = self._http.build_request(
            method, path, content=body, params=params, headers=headers
        )
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception(lambda e: isinstance(e, ServiceError) and e.passing),
            wait=lambda state: max(_BACK_OFF(state), _failure(state).retry_after),
            stop=self._gives_up,
            sleep=self._until.wait if self._until else time.sleep,  # type: ignore[arg-type]
            reraise=True,
        )
        return retrying(self._send_once, request)

    def _gives_up(self, state: tenacity.RetryCallState) -> bool:
        if self._until is None:
            return state.idle_for + state.upcoming_sleep > self._patience or (
                state.attempt_number > 1 and (state.seconds_since_start or 0) > self._patience
            )
        if state.attempt_number == 3:
            log.warning("Waiting for the service: %s", _failure(state))
        return self._until.is_set()

    def _send_once(self, request: httpx.Request) -> Any:
        try:
            response = self._http.send(request)
        except httpx.HTTPError as error:
            raise ServiceError(
                f"no answer from {self.url} ({error}); is `rankmap serve` running there?"
            ) from None
        if recognition.is_file(response):
            return response.content
        if (document := recognition.document(response)) is None:
            failure = self._foreign(response)
        else:
            self._reached.set()
            if response.is_success:
                return document
            failure = self._refusal(response.status_code, document)
        if (asked := response.headers.get("Retry-After", "")).isdecimal():
            failure.retry_after = min(float(asked), _LONGEST_PAUSE)
        raise failure

    def _refusal(self, status: int, problem: dict[str, Any]) -> ServiceError:
        detail = problem["detail"]
        if status == HTTPStatus.UNAUTHORIZED:
            detail += " (give the token to Client, or set RANKMAP_TOKEN)" + self._credentials
        refusal = ServiceError(detail, status, passing=status == HTTPStatus.SERVICE_UNAVAILABLE)
        refusal.errors = problem.get("errors", [])
        return refusal

    def _foreign(self, response: httpx.Response) -> ServiceError:
        """It is waited out, unless it shows a mistake that the caller must mend."""
        status, mistake = response.status_code, False
        said = f"{self.url} answered {status} {response.reason_phrase}, not as rankmap does"
        if response.next_request:
            said += f": it redirects to {response.next_request.url.copy_with(userinfo=b'')}"
            mistake = not self._reached.is_set()
        elif status in _WANTS_PASSWORD:
            advice = ". Give them as in http://user:password@host"
            said += f": a proxy wants a user and password{self._credentials or advice}"
            mistake = not self._reached.is_set()
        elif status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
            said += ": raise the proxy's limit, which in nginx is client_max_body_size"
            mistake = self._until is None
        else:
            said += ": it is not a rankmap service, or a proxy can't reach the service"
        return ServiceError(said, status, passing=not mistake)


@dataclass(frozen=True)
class Routes:
    """The routes below one job's path."""

    transport: Transport
    path: str

    def json(self, method: str, route: str, body: Any = None, **query: Any) -> dict[str, Any]:
        return dict(self.transport.send(method, self.path + route, body, **query))

    def content(self, method: str, route: str, **query: Any) -> bytes:
        return bytes(self.transport.send(method, self.path + route, **query))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(f"expected numbers, text, lists and dicts, received {value!r:.60}")


def _failure(state: tenacity.RetryCallState) -> ServiceError:
    error = state.outcome and state.outcome.exception()
    assert isinstance(error, ServiceError)
    return error


def _about_credentials(in_url: bool, token: bool) -> str:
    """What became of a user and password in the URL, for a message about a 401."""
    if not in_url:
        return ""
    if token:
        return ". Those in the URL were not sent, since the token takes their header"
    return ". The URL's user and password were sent, but they are no token and were not enough"
