"""Who may make a request: its ``Host``, its ``Origin`` and its token."""

import hmac
import re
from urllib.parse import urlsplit

from fastapi import Response
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rankmap.service.api.problems import problem
from rankmap.service.settings import Settings, is_loopback

HEALTH_CHECKS = ("/healthz", "/readyz")
_CLASSIFY = re.compile(r"/v1/jobs/[^/]+/classify")
_CHALLENGE = {"WWW-Authenticate": 'Bearer realm="rankmap"'}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """Middleware, so that a new route is closed unless it is named here."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._names = {name.lower() for name in settings.allowed_hosts}
        self._any_host = not self._names and not is_loopback(settings.host)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        method, path, headers = scope["method"], scope["path"], Headers(scope=scope)
        reads = method in ("GET", "HEAD") or bool(_CLASSIFY.fullmatch(path))
        refusal = None if path in HEALTH_CHECKS else self._check_site(headers, scope)
        locked_page = False
        if refusal is None and path not in HEALTH_CHECKS and not path.startswith("/static/"):
            refusal = self._check_token(headers, reads)
            # The page holds no data, and must be shown in order to ask for the token.
            locked_page = refusal is not None and (method, path) == ("GET", "/")

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                sent = MutableHeaders(scope=message)
                for name, value in (_HEADERS | _CHALLENGE if locked_page else _HEADERS).items():
                    sent.setdefault(name, value)
                if locked_page:
                    message["status"] = 401
            await send(message)

        answer = self._app if refusal is None or locked_page else refusal
        await answer(scope, receive, send_guarded)

    def _check_site(self, headers: Headers, scope: Scope) -> Response | None:
        """Any page that a user opens can reach loopback, directly or by rebinding its own name."""
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        name = _hostname(host)
        own = name in (self._settings.host.lower(), scope["server"][0]) or is_loopback(name)
        if not (own or self._any_host or name in self._names):
            return problem(
                403, f"this service doesn't answer to the host {host!r:.100}; see --allow-host"
            )
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            return problem(
                403,
                f"requests from the web page {origin!r:.100} are not allowed, as the Host header "
                f"is {host!r:.100}. A proxy must pass Host on unchanged, with its port: in nginx, "
                "`proxy_set_header Host $http_host;`",
            )
        return None

    def _check_token(self, headers: Headers, reads: bool) -> Response | None:
        if self._settings.token is None:
            return None
        scheme, _, given = headers.get("authorization", "").partition(" ")
        given = given.strip() if scheme.lower() == "bearer" else ""
        if _matches(given, self._settings.token):
            return None
        if _matches(given, self._settings.read_token):
            return None if reads else problem(403, "this token may read, but not change anything")
        detail = "the token is wrong" if given else "a token is needed"
        return problem(401, f"{detail}: send `Authorization: Bearer TOKEN`", _CHALLENGE)


def _hostname(host: str) -> str:
    try:
        return "" if re.search(r"[@/?#\\]", host) else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _matches(given: str, token: str | None) -> bool:
    return token is not None and hmac.compare_digest(given.encode(), token.encode())
