"""What runs on a Ray worker."""

import functools
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import ray

from rankmap.ranking.trials.outputs import Run
from rankmap.service.dispatch import nodes
from rankmap.service.dispatch.environment import User
from rankmap.simulators import lineage, waiting
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError
from rankmap.simulators.tasks import Task


@dataclass(frozen=True)
class Setting:
    """What all of a job's tasks share."""

    definition: Definition
    waits: str
    """The key under which they note what they are waiting for."""
    user: User | None = None
    """On the embedded cluster."""
    code: "ray.ObjectRef | None" = None
    """The simulator's folder, on any other."""


@dataclass(frozen=True)
class TaskResult:
    """Some of a trial's values, or why there are none."""

    values: list[Run]
    seconds: float
    error: str | None = None
    lost: bool = False
    """The task went down with its node, which is not the simulator's fault."""
    node: str | None = None
    """Where it ran, if that is known."""


def simulate(setting: Setting, task: Task, key: str | None) -> TaskResult:
    """Under ``key``, the dispatcher finds this node's name if the task crashes."""
    if key:
        nodes.sign(key)
    result = _simulate(setting, task)
    if key:
        nodes.note(key, None)
    return replace(result, node=nodes.own_name())


def _simulate(setting: Setting, task: Task) -> TaskResult:
    definition = setting.definition
    if setting.user:
        setting.user.restore()
    if setting.code:
        definition = definition.model_copy(update={"folder": str(_delivered(setting.code))})
    if definition.python or definition.pickled:  # A command has a watchdog of its own.
        lineage.guard()
    waiting.listener.set(functools.partial(nodes.note, setting.waits))
    began = time.monotonic()
    try:
        values = task.run(definition)
    except SimulatorError as error:
        return TaskResult([], time.monotonic() - began, str(error))
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
    return TaskResult(values, time.monotonic() - began)


@functools.lru_cache(maxsize=16)
def _delivered(code: ray.ObjectRef) -> Path:
    return ray.get(code).delivered()
