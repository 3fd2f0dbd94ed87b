"""The errors that rankmap raises on purpose. Their messages are written for users."""

from collections.abc import Iterable
from difflib import get_close_matches


class RankmapError(Exception):
    """Any error whose message tells the user what went wrong."""


class InputError(RankmapError, ValueError):
    """A spec, state, result or file that can't be accepted. Nothing was changed."""


class ConflictError(InputError):
    """A trial already has a different result."""


class UnusableRunError(InputError):
    """A run lacks something that the job needs. That is the simulator's doing, not the sender's."""


class NoDataError(RankmapError):
    """There is no policy yet, because some action has no runs."""


def suggestion(received: object, known: Iterable[object]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = {str(name).lower(): str(name) for name in known}
    close = get_close_matches(str(received).lower(), names, n=1)
    if close:
        return f"did you mean {names[close[0]]!r}?"
    return "expected one of " + ", ".join(repr(name) for name in names.values())
