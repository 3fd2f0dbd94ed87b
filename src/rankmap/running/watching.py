"""What the caller of a job hears of it."""

from collections.abc import Callable
from typing import Any

from rankmap.ranking.errors import RankmapError
from rankmap.service.dispatch.supervisor import DispatcherState

JobStatus = dict[str, Any]
Watcher = Callable[[JobStatus, DispatcherState], None]
"""Is given the status of the job and of its Ray, several times a second."""


class JobFailedError(RankmapError):
    """The job could not go on."""
