"""The path under which a proxy offers the service."""

import re

from fastapi import Request

_PATH = re.compile(r"(/[\w~%-][\w.~%-]*)+", re.ASCII)
"""Nothing that could name another host, or climb out of the prefix."""


def prefix(request: Request) -> str:
    """As the proxy gives it in ``X-Forwarded-Prefix``, with no closing slash. Without one, ""."""
    given = request.headers.get("x-forwarded-prefix", "").rstrip("/")
    return given if _PATH.fullmatch(given) else ""
