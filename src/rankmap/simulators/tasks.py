"""Tasks: a trial, or some of its runs, with all that a worker needs to make them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.stages.plan import Plan, Plans
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.outputs import Run
from rankmap.ranking.trials.trial import Trial
from rankmap.simulators.definition import Definition
from rankmap.simulators.execution import run_trial, split


@dataclass(frozen=True)
class Task:
    trial: Trial
    start: int = 0
    stop: int | None = None
    plan: Plan | None = None
    form: RunForm | None = None

    def run(self, definition: Definition) -> list[Run]:
        if self.plan is None:
            return run_trial(definition, self.trial, self.start, self.stop, True, self.form)
        from rankmap.simulators.stages import run_paths  # Other trials do without the models.

        return list(run_paths(definition, self.trial, self.plan))


class Tasks:
    """Makes one job's tasks. ``fetch_policy`` gets the job's policy file, where they need it."""

    def __init__(self, spec: Spec, fetch_policy: Callable[[], bytes]) -> None:
        self._plans, self._form = Plans(spec, fetch_policy), RunForm.of(spec)

    def whole(self, trial: Trial) -> Task:
        return Task(trial, plan=self._plans.of(trial), form=self._form)

    def split(self, trial: Trial, definition: Definition, parts: int) -> list[Task]:
        """At most ``parts`` tasks, which together give the values of the whole."""
        if (whole := self.whole(trial)).plan is not None:  # Its paths are made together.
            return [whole]
        ranges = split(definition, trial, parts)
        return [replace(whole, start=start, stop=stop) for start, stop in ranges]
