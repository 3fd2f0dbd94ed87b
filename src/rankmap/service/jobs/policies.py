"""Each job's policy, for readers who should not wait for a fit."""

import threading
from collections import OrderedDict
from functools import cached_property
from typing import Any, Literal

from rankmap.policy import Policy, StagedPolicy, loads
from rankmap.service.errors import UnavailableError
from rankmap.service.loop.job_loop import PolicyRequest
from rankmap.service.loop.loops import Loops
from rankmap.service.loop.pool import Child, Pool
from rankmap.service.store.database import Database
from rankmap.service.store.records import JobRecord

ViewOptions = dict[str, Any]
"""The options of a figure or a report."""

_KEPT = 4
_SECONDS_FOR_FRESH = 2.0
"""How long a reader waits for the latest results, when there is an older policy to give."""
_SECONDS_FOR_FIRST = 120.0


class Published:
    """A policy's file, with the job as it was when the policy was fitted."""

    def __init__(self, job: JobRecord, content: bytes) -> None:
        self.job, self.content = job, content
        self.last_report: tuple[ViewOptions, str] | None = None

    @cached_property
    def policy(self) -> Policy | StagedPolicy:
        return loads(self.content)

    def kept_report(self, view: ViewOptions) -> str | None:
        last = self.last_report
        return last[1] if last and last[0] == view else None

    def may_stand_in(self, job: JobRecord) -> bool:
        """Whether a reader may be given this policy in place of a newer one.

        It may lack some trials, but not an import or the final training. One that workers follow
        in their runs may lack nothing.
        """
        same = (self.job.observed_runs, self.job.over) == (job.observed_runs, job.over)
        return same and (job.over or not job.progress.get("followed"))

    def is_current(self, job: JobRecord) -> bool:
        return self.may_stand_in(job) and self.job.version == job.version


class Drawing:
    """Lives in a child process, so that only that loads Matplotlib and is held up by it."""

    def draw(self, function: Literal["render", "report"], content: bytes, view: ViewOptions) -> Any:
        from rankmap.views import figures

        return getattr(figures, function)(loads(content), **view)


class Policies:
    def __init__(self, database: Database, loops: Loops, pool: Pool) -> None:
        self._database, self._loops, self._drawing = database, loops, Child(pool, Drawing())
        self._recent: OrderedDict[str, Published] = OrderedDict()
        self._lock = threading.Lock()

    def of(self, job_id: str) -> Published:
        """Raises ``NoDataError`` while some action has no runs."""
        with self._database.read() as store:
            job = store.job(job_id)
            known = self._recent.get(job_id)
            if known and known.is_current(job):
                return known
            final = store.get(job_id, "policy") if job.over else None
        if final and final.version == job.version:
            return self._keep(job, final.content)
        older = known if known and not job.over and known.may_stand_in(job) else None
        fresh = self._loops.policy(job_id)
        try:
            return self._keep(*fresh.result(_SECONDS_FOR_FRESH if older else _SECONDS_FOR_FIRST))
        except TimeoutError:
            fresh.add_done_callback(self._keep_late)
            if older is None:
                raise UnavailableError(f"the policy of job {job_id} is being fitted") from None
            return older

    def figure(self, published: Published, view: ViewOptions) -> bytes:
        """Only one thread at a time may call this or ``report``."""
        return bytes(self._drawing.call("draw", "render", published.content, view))

    def report(self, published: Published, view: ViewOptions) -> str:
        page = published.kept_report(view)
        page = page or str(self._drawing.call("draw", "report", published.content, view))
        published.last_report = view, page
        return page

    def _keep(self, job: JobRecord, content: bytes) -> Published:
        with self._lock:
            self._recent.pop(job.id, None)
            self._recent[job.id] = published = Published(job, content)
            if len(self._recent) > _KEPT:
                self._recent.popitem(last=False)
        return published

    def _keep_late(self, fresh: PolicyRequest) -> None:
        if fresh.exception() is None:
            self._keep(*fresh.result())
