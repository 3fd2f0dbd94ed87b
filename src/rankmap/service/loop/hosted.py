"""One job's study, behind calls that are few enough to cross a pipe."""

import json
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pydantic_core import to_json

from rankmap.ranking.ask_tell import AskTell, Event
from rankmap.ranking.policy_file import dumps
from rankmap.ranking.problem.spec import Budget, Spec
from rankmap.ranking.trials.trial import Trial
from rankmap.simulators.registry import Registry
from rankmap.study import open_study
from rankmap.views.facts import facts

_STATUS_FIELDS = ("cost", "expected_loss", "stages", "value")
_CLOCK_SAVES = 20
"""How often, over a budget of seconds, a study that only waits is checkpointed for its clock."""


@dataclass(frozen=True)
class Step:
    """The trials that a study chose, and how it stands afterwards."""

    trials: list[Trial]
    done: bool
    stop_reason: str | None
    message: str | None
    progress: dict[str, Any]
    """Fields of the job's status, and whether its policy is ``followed``."""
    checkpoint: bytes | None
    """Like ``history``, JSON that is given only when it has changed."""
    history: bytes | None


@dataclass(frozen=True)
class FittedPolicy:
    """A policy's file, with what it adds to the job's status and history."""

    content: bytes
    progress: dict[str, Any]
    history: bytes
    """Empty unless the policy is final: its last entry takes longer than all the rest."""


class PausableClock:
    def __init__(self) -> None:
        self._total = 0.0
        self._since: float | None = None

    def __call__(self) -> float:
        return self._total + (0.0 if self._since is None else time.monotonic() - self._since)

    def set_running(self, running: bool) -> None:
        self._total, self._since = self(), time.monotonic() if running else None


class HostedStudy:
    """``events`` are what has been stored since the study last heard of any."""

    _study: AskTell[Any]

    def __init__(self) -> None:
        self._clock = PausableClock()
        self._saved: object = None
        """What the last checkpoint depended on."""
        self._history: object = None

    def open(
        self,
        events: Iterable[Event],
        spec: Spec,
        registry: Registry,
        trials: list[Trial],
        checkpoint: bytes | None,
    ) -> None:
        self._study = open_study(spec, registry, clock=self._clock)
        self._study.restore(trials, events, None if checkpoint is None else json.loads(checkpoint))

    def advance(
        self, events: Iterable[Event], budget: Budget | None, count: int, running: bool
    ) -> Step:
        """Go on under ``budget`` if one is given, and choose up to ``count`` trials."""
        study = self._study
        self._clock.set_running(running)
        study.apply(events)
        if budget is not None:
            study.extend(budget)
        trials = study.ask(count) if count else []
        progress = study.progress()
        seconds = study.budget.seconds
        clock = seconds and (running, int(_CLOCK_SAVES * min(study.elapsed / seconds, 1)))
        state = (study.revision, clock)
        status = {name: getattr(progress, name) for name in _STATUS_FIELDS}
        step = Step(
            trials=trials,
            done=study.done,
            stop_reason=progress.stop_reason,
            message=progress.message,
            progress=json.loads(_json(status | {"followed": study.followed})),
            checkpoint=None if state == self._saved else json.dumps(study.checkpoint()).encode(),
            history=None if progress.history == self._history else _json(progress.history),
        )
        self._saved, self._history = state, progress.history
        return step

    def fit(self, final: bool) -> FittedPolicy:
        """The policy as things stand: trained once more if ``final``."""
        policy = self._study.policy() if final else self._study.snapshot()
        history = _json(policy.history) if final else b""
        return FittedPolicy(dumps(policy), facts(policy, quick=not final), history)


def _json(content: object) -> bytes:
    return to_json(content, inf_nan_mode="null")
