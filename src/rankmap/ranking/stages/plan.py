"""What a worker needs, besides the trial, to run a trial of a multi-stage job."""

from collections.abc import Callable
from dataclasses import dataclass

from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.trial import Trial


@dataclass(frozen=True)
class Plan:
    spec: Spec
    policy: bytes | None
    """The policy file of the stages solved so far."""


class Plans:
    """One job's plans. ``fetch`` gets its policy file, and is called once a stage."""

    def __init__(self, spec: Spec, fetch: Callable[[], bytes]) -> None:
        self._spec, self._fetch = spec, fetch
        self._horizon = spec.stages.horizon if spec.stages else 0
        self._plan, self._first = Plan(spec, None), self._horizon

    def of(self, trial: Trial) -> Plan | None:
        """None for a trial of a job without stages."""
        if trial.stage is None:
            return None
        # The first stage whose policy this trial's paths follow.
        first = {"pilot": self._horizon, "value": 0, "run": trial.stage + 1}[trial.kind]
        if first != self._first:
            policy = self._fetch() if first < self._horizon else None
            self._plan, self._first = Plan(self._spec, policy), first
        return self._plan
