"""What workers do with a job: take trials, and bring results."""

import logging
from functools import partial
from typing import Any

from rankmap.service.errors import StateError
from rankmap.service.jobs import leases, observations, offers, results
from rankmap.service.jobs.idempotency import Key, R, remember, replay
from rankmap.service.loop.job_loop import TrialRequest
from rankmap.service.loop.loops import Loops
from rankmap.service.metrics import Metrics
from rankmap.service.replies import Extended, Leases, Receipt, Released
from rankmap.service.requests import Ask, Heartbeat, Release
from rankmap.service.store.database import Database
from rankmap.service.store.records import JobRecord, WorkerRecord
from rankmap.service.store.transaction import Transaction

log = logging.getLogger(__name__)


class Exchange:
    """Nothing here waits for a study: results are stored, and the job's loop reads them later."""

    def __init__(self, database: Database, loops: Loops, metrics: Metrics) -> None:
        self._database, self._loops, self._metrics = database, loops, metrics

    def ask(self, job_id: str, ask: Ask, key: Key | None) -> Leases | TrialRequest:
        """Trials from the queue if it has enough, or else a request that waits for the loop.

        A lease needs no wait for the disk: if it is forgotten, its trial is at worst run twice.
        """
        with self._database.write(durable=False) as store:
            job = store.job(job_id)
            if first := replay(store, key, Leases):
                return first
            leases.expire(store, job, may_fail=False)
            offer = offers.offer(store, job, ask)
            if offer.set_aside:
                raise StateError(_why_set_aside(offer.set_aside, offer.rest))
            leased, wanted = job.leased, 0 if offer.rest else job.room(ask.count)
            enough = len(offer.trials) >= wanted
            reply = _hand_out(ask, key, store, job, offer) if enough else None
        if wanted:
            self._loops.note_ask(job, leased)
        if reply is not None:
            return reply
        request = TrialRequest(ask.count, partial(_lease, ask, key), job.queued - len(offer.trials))
        self._loops.ask(job_id, request)
        return request

    def take_ready(self, job_id: str, request: TrialRequest) -> Leases:
        """Whatever is queued, for a request that has stopped waiting."""
        with self._database.write(durable=False) as store:
            return request.lease(store, store.job(job_id))

    def heartbeat(self, job_id: str, heartbeat: Heartbeat) -> Extended:
        with self._database.write(durable=False) as store:
            return leases.extend(store, store.job(job_id), heartbeat)

    def release(self, job_id: str, request: Release) -> Released:
        with self._database.write() as store:
            job = store.job(job_id)
            released = leases.release(store, job, request)
        self._stored(job, [])
        return Released(released=released)

    def store(
        self, job_id: str, batch: results.Batch, key: Key | None, kind: type[R], **fields: Any
    ) -> R:
        """Store all of ``batch`` or none, once for each ``key``.

        The reply is a ``kind`` with the receipts, the job's runs, and any other ``fields``.
        """
        with (
            observations.written(self._database, job_id, batch.observed) as written,
            self._database.write() as store,
        ):
            job = store.job(job_id)
            if first := replay(store, key, kind):
                return first
            receipts = results.tell(store, job, batch, written)
            reply = kind.model_validate({"results": receipts, "runs": job.runs} | fields)
            remember(store, key, job_id, reply)
        if written:
            log.info("runs imported", extra={"job": job_id, "runs": batch.observed.runs})
        self._stored(job, receipts)
        return reply

    def _stored(self, job: JobRecord, receipts: list[Receipt]) -> None:
        for receipt in receipts:
            self._metrics.results.labels(receipt.status).inc()
            if receipt.status in ("retry", "failed"):
                fields = {"job": job.id, "trial": receipt.id, "status": receipt.status}
                log.warning("simulator error", extra={**fields, "error": receipt.detail})
        if not job.over:
            self._loops.wake(job.id, now=job.leased == 0)


def _lease(ask: Ask, key: Key | None, store: Transaction, job: JobRecord) -> Leases:
    """A repeat of the request may have been answered while this one waited."""
    return replay(store, key, Leases) or _hand_out(
        ask, key, store, job, offers.offer(store, job, ask)
    )


def _why_set_aside(worker: WorkerRecord, seconds: float) -> str:
    return (
        f"worker {worker.name!r} is set aside, because it fails on trials that other workers then "
        f"complete. The last of its {worker.errors:,} errors: {worker.last_error}\n"
        f"Mend it and start it again. Under the same name, it may ask again in {seconds:.0f} s."
    )


def _hand_out(
    ask: Ask, key: Key | None, store: Transaction, job: JobRecord, offer: offers.Offer
) -> Leases:
    reply = leases.hand_out(store, job, ask, offer)
    # An empty reply changed nothing, and keeping it would make every idle poll a write.
    return remember(store, key, job.id, reply) if reply.trials else reply
