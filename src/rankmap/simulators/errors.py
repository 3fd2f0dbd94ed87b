"""How a simulator fails."""

from rankmap.ranking.errors import RankmapError
from rankmap.ranking.trials.forms import LACKS, NO_OBJECTIVE
from rankmap.ranking.trials.trial import Trial

LONGEST_DETAIL = 1500
"""Characters kept from the end of a traceback, of standard error or of a server's reply."""
SIGNATURE = "The expected signature is"
_IN_EVERY_RUN = "Every run would fail in this way"
RETURNED_NONE = "expected a number, received None"
MOST_NONES = 12


class SimulatorError(RankmapError):
    """A simulator gave no usable values. The message holds its own words."""


def wrong_signature(problem: str, expected: str) -> SimulatorError:
    return SimulatorError(f"{problem}\n{SIGNATURE} {expected}")


def in_every_run(problem: str, remedy: str) -> SimulatorError:
    return SimulatorError(f"{problem}\n{_IN_EVERY_RUN}: {remedy}")


def is_mistake(message: str) -> bool:
    """Whether a failure is of a function that is not written as a simulator must be."""
    return any(sign in message for sign in (SIGNATURE, _IN_EVERY_RUN, LACKS, NO_OBJECTIVE))


def is_hopeless(message: str | None, trials: int) -> bool:
    """Whether a job with no runs should stop, after so many trials that ended like this.

    A function may give None, or lack an outcome, in only a part of the space. That takes several
    trials to tell, unless the outcome's name is plainly misspelt.
    """
    if message is None or not is_mistake(message):
        return False
    may_be_local = RETURNED_NONE in message or (LACKS in message and "did you mean" not in message)
    return trials >= (MOST_NONES if may_be_local else 1)


def died(timeout: float | None) -> str:
    """What is known once the process that ran a simulator has gone."""
    hung = f"hung past its timeout of {timeout:g} s, " if timeout else ""
    return f"its worker died: it {hung}crashed, ran out of memory or was killed"


def at_trial(trial: Trial, reason: object) -> str:
    """A failure's message, with what is needed to repeat it."""
    state = ", ".join(f"{name}={value!r}" for name, value in trial.x.items())
    if trial.stage is None:
        where = f"for action {trial.action!r}" if trial.action else "for all actions"
        where += f" at {state}" if state else ""
    elif trial.kind == "run":
        where = f"after action {trial.action!r} at stage {trial.stage}, {state}"
    else:
        where = f"on {trial.kind} paths"
    return f"The simulator failed {where} (seed {trial.seed}): {reason}"


def ending(text: str) -> str:
    """The end of a long report, which is where its cause usually stands."""
    text = text.strip()
    return text if len(text) <= LONGEST_DETAIL else "…" + text[-LONGEST_DETAIL:]
