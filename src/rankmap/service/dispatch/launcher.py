"""Running one job's trials as Ray tasks."""

import functools
import logging
import secrets
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future, InvalidStateError, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import ray
from ray import exceptions

from rankmap.ranking.trials.trial import Trial
from rankmap.service.dispatch import nodes
from rankmap.service.dispatch.environment import User
from rankmap.service.dispatch.shares import Resources
from rankmap.service.dispatch.shipping import CodeFolder, FolderTooLargeError
from rankmap.service.dispatch.task import Setting, TaskResult, simulate
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import at_trial, died, ending
from rankmap.simulators.execution import check, most_at_once
from rankmap.simulators.tasks import Task

log = logging.getLogger(__name__)

LEAST_CPUS = 0.05
"""A task takes a whole process, even if it only waits. This allows 20 of them to a CPU."""

# Ray would retry a crashed task three times, unseen. The service counts attempts instead.
_simulate = ray.remote(max_retries=0, max_calls=0)(simulate)
# A process holds on to a GPU's memory until it exits.
_simulate_and_exit = ray.remote(max_retries=0, max_calls=1)(simulate)
_check = ray.remote(num_cpus=0)(check)


@functools.cache
def _turns(simulator: str, calls: int) -> ThreadPoolExecutor:
    """Where the tasks of all jobs queue for a simulator that takes only so many calls at once."""
    return ThreadPoolExecutor(calls)


class Launcher:
    """Starts tasks of one simulator. ``user`` is given on the embedded cluster only."""

    def __init__(self, definition: Definition, user: User | None) -> None:
        self.definition, self.most_at_once = definition, most_at_once(definition)
        self.refusal: str | None = None
        """Why no task can ever run, if so."""
        cpus, gpus, memory = max(definition.cpus, LEAST_CPUS), definition.gpus, definition.memory
        needs = {"CPU": cpus, "GPU": gpus, "memory": int(memory or 0)}
        self.needs: Resources = {name: amount for name, amount in needs.items() if amount}
        self._options = functools.partial(
            (_simulate_and_exit if gpus else _simulate).options,
            num_cpus=cpus,
            num_gpus=gpus,
            memory=self.needs.get("memory"),
        )
        self._anywhere, self._embedded = self._options(), user is not None
        code = None
        if user is None and definition.folder and not (definition.umbridge or definition.bundled):
            try:
                code = ray.put(CodeFolder.of(Path(definition.folder)))
            except FolderTooLargeError as error:
                log.warning("%s", error)
        self._waits = secrets.token_hex(8)
        self._setting = ray.put(Setting(definition, self._waits, user, code))

    def awaited(self) -> str | None:
        """What a task is waiting for, if its simulator is a server."""
        return nodes.noted(self._waits) if self.definition.umbridge else None

    def check(self) -> None:
        """Raise ``SimulatorError`` if the nodes can't reach the simulator's server."""
        if self.definition.umbridge:
            try:
                ray.get(_check.remote(self.definition))
            except exceptions.RayTaskError as error:
                raise error.cause from None

    def start(self, task: Task, avoid: Sequence[nodes.Node]) -> Future[TaskResult]:
        """Cancelling the future kills the task's worker."""
        part: Future[TaskResult] = Future()
        key, remote = None if self._embedded else secrets.token_hex(8), self._anywhere
        if avoid:
            ids = ",".join(node.id for node in avoid)
            remote = self._options(label_selector={"ray.io/node-id": f"!in({ids})"})

        def submit() -> None:
            ref = remote.remote(self._setting, task, key)
            part.add_done_callback(lambda _: part.cancelled() and ray.cancel(ref, force=True))
            ref.future().add_done_callback(functools.partial(self._settle, part, task.trial, key))

        def take_turn() -> None:
            with suppress(CancelledError, InvalidStateError):
                try:
                    if not part.cancelled():
                        submit()
                except Exception as error:
                    part.set_exception(error)
                part.exception()  # Waits, so that the turn lasts as long as the task.

        if self.refusal:
            part.set_result(TaskResult([], 0.0, self.refusal))
        elif self.most_at_once:
            name = self.definition.umbridge or repr(self.definition.model_dump(exclude={"params"}))
            _turns(name, self.most_at_once).submit(take_turn)
        else:
            submit()
        return part

    def _settle(
        self, part: Future[TaskResult], trial: Trial, key: str | None, ended: Future[TaskResult]
    ) -> None:
        node = None
        if key and ended.exception():
            node = nodes.noted(key)
            nodes.note(key, None)
        with suppress(InvalidStateError):  # It has been cancelled.
            match ended.exception():
                case None:
                    part.set_result(ended.result())
                case exceptions.NodeDiedError() | exceptions.ObjectLostError():
                    part.set_result(TaskResult([], 0.0, "its node was lost", lost=True))
                case exceptions.WorkerCrashedError():
                    reason = died(self.definition.timeout)
                    part.set_result(TaskResult([], 0.0, at_trial(trial, reason), node=node))
                case exceptions.RayError() as error:
                    reason = ending(str(error))
                    part.set_result(TaskResult([], 0.0, at_trial(trial, reason), node=node))
                case error:
                    part.set_exception(error)
