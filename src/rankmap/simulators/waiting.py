"""How a simulator's adapter says what it waits for, to whoever runs it."""

import logging
from collections.abc import Callable
from contextvars import ContextVar

log = logging.getLogger(__name__)


def _logged(reason: str | None) -> None:
    if reason:
        log.warning("Waiting, because %s", reason)


listener: ContextVar[Callable[[str | None], None]] = ContextVar("listener", default=_logged)
"""It is given a reason when a wait begins, and None when it ends."""
