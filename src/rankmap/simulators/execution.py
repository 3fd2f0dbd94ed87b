"""Running a trial on any kind of simulator."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import pairwise
from typing import Any

from rankmap.ranking.errors import InputError, UnusableRunError
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.outputs import Outputs, Run
from rankmap.ranking.trials.trial import Trial
from rankmap.simulators import command, python, signatures
from rankmap.simulators.calls import Call
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError, at_trial, in_every_run
from rankmap.simulators.problems import PROBLEMS

Adapter = tuple[Callable[[Call], Any], bool]
"""A function that makes a call, and whether a call may hold many runs."""


def run_trial(
    definition: Definition,
    trial: Trial,
    start: int = 0,
    stop: int | None = None,
    patient: bool = False,
    form: RunForm | None = None,
) -> list[Run]:
    """The values of runs ``start`` to ``stop``, which don't depend on how the trial is split.

    If ``patient``, a simulator's server that is down is waited for.
    """
    stop = trial.replicates if stop is None else stop
    values: list[Run] = []
    try:
        with _adapter(definition, patient) as (make, vectorized):
            size = definition.block if vectorized else 1
            for first in range(start - start % size, stop, size):
                call = Call(trial, first, min(size, trial.replicates - first), form or RunForm())
                values += _checked(make(call), call)[max(start - first, 0) : stop - first]
    except SimulatorError as error:
        raise SimulatorError(at_trial(trial, error)) from None
    return values


def split(definition: Definition, trial: Trial, parts: int) -> list[tuple[int, int]]:
    """At most ``parts`` ranges of runs that cover the trial and cut no vectorised call in two."""
    size = 1 if _known_scalar(definition) else definition.block
    calls = -(-trial.replicates // size)
    parts = max(1, min(parts, calls))
    edges = [min(calls * part // parts * size, trial.replicates) for part in range(parts + 1)]
    return list(pairwise(edges))


def most_at_once(definition: Definition) -> int | None:
    """The limit on calls at once, if any.

    A UM-Bridge server is serial by default, and a call's timeout would run down in its queue.
    """
    return definition.concurrency or (1 if definition.umbridge and definition.timeout else None)


def check(definition: Definition) -> None:
    """Raise ``SimulatorError`` now if the simulator can't be loaded or reached from here."""
    if definition.python or definition.pickled:
        with python.loaded(definition) as model:
            if hasattr(model, "step"):
                return
    with _adapter(definition):
        pass


def _known_scalar(definition: Definition) -> bool:
    if definition.command:
        return not command.is_vectorized(definition)
    if definition.python or definition.pickled:
        return signatures.is_known_scalar(definition)
    return definition.umbridge is not None


def _adapter(definition: Definition, patient: bool = False) -> AbstractContextManager[Adapter]:
    if definition.bundled:
        return _bundled(definition)
    if definition.command:
        return command.adapter(definition)
    if definition.umbridge:
        from rankmap.simulators import umbridge  # Other simulators do without an HTTP client.

        return umbridge.adapter(definition, patient)
    return python.adapter(definition)


@contextmanager
def _bundled(definition: Definition) -> Iterator[Adapter]:
    problem = PROBLEMS[str(definition.bundled)]
    simulate = problem.simulate(problem.params.parse(definition.params))
    yield (
        lambda call: simulate(call.trial.x, str(call.trial.action), call.generator(), call.count),
        True,
    )


def _checked(result: Any, call: Call) -> list[Run]:
    count, form = call.count, call.form
    if getattr(result, "shape", None) in ((count, 1), (1, count)) and hasattr(result, "reshape"):
        result = result.reshape(count)
    try:
        if isinstance(read := form.read(result), Outputs):
            form.check(call.trial.x, read)
    except InputError as error:
        problem = str(error).replace("values[0]: ", "", count == 1)
        local = form.is_plain or isinstance(error, UnusableRunError)
        raise _failure(f"its result is unusable: {problem}", local) from None
    runs = read.runs() if isinstance(read, Outputs) else read.tolist()
    if len(runs) != count:
        problem = f"expected {count} value(s) from one call, received {len(runs)}"
        raise _failure(problem, form.is_plain)
    return runs


def _failure(problem: str, may_be_local: bool) -> SimulatorError:
    if may_be_local:
        return SimulatorError(problem)
    return in_every_run(problem, "the simulator must give what the job asks of a run")
