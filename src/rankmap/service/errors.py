"""The ways in which the service refuses a request, besides bad input."""

from dataclasses import dataclass

from rankmap.ranking.errors import InputError, RankmapError


class NotFoundError(RankmapError):
    """No job has that id."""


class StateError(RankmapError):
    """The job's state doesn't allow that."""


class TooLargeError(RankmapError):
    """A request body is over the limit."""


class TooManyJobsError(RankmapError):
    """The limit on active jobs is reached."""


class UnavailableError(RankmapError):
    """A passing fault. The same request can be sent again."""


class ChildLostError(RankmapError):
    """A child process ended before it answered."""


class NoProcessError(ChildLostError, UnavailableError):
    """The system can't start a process just now."""


class StoreError(RankmapError):
    """The database refuses a query. Sending the request again won't help."""


class DamagedError(StoreError):
    """The database's own files are damaged."""


@dataclass(frozen=True)
class BadEntry:
    """What is wrong with one entry of a batch."""

    index: int
    id: int | None
    detail: str


class BatchError(InputError):
    """A batch was refused whole. ``conflict`` is true if all its entries were well formed.

    ``place`` names an entry by its index, such as ``"results[{}]"`` or ``"row {}"``.
    """

    def __init__(self, place: str, entries: list[BadEntry], conflict: bool = False) -> None:
        lines = [f"{place.format(entry.index)}: {entry.detail}" for entry in entries[:20]]
        advice = "Nothing was stored. Mend or drop those entries, and send the batch again."
        super().__init__("\n".join([*lines, advice]))
        self.place, self.entries, self.conflict = place, entries, conflict

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return BatchError, (self.place, self.entries, self.conflict)
