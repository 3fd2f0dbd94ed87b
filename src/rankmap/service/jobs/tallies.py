"""Telling a broken worker from a broken simulator, by how its attempts compare with others'.

An error alone says nothing of the worker, since the state may be one where the simulator fails. It
is *overturned* once another worker succeeds with the same trial. A simulator that fails at random
has everyone's errors overturned alike, so a worker is broken only if its share stands out.
"""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

SUCCESS, ERROR, OVERTURNED = "+", "?", "!"
_REMEMBERED = 32
_FEWEST_OVERTURNED, _LEAST_SHARE = 3, 0.25
"""A worker that fails less often than this is still worth having."""
_LOG_ODDS = 4.0
"""How much likelier "broken" must make its record, beyond the number of chances to look so."""
_PERSISTS = re.compile(r"![^+]*\?[^+]*$")
"""It erred again after an error was overturned, so that was no outage that has passed."""


class Tally(NamedTuple):
    """One worker's attempts, at one action or at all."""

    successes: int = 0
    overturned: int = 0
    marks: str = ""
    """The latest events, in the order in which they became known. A run of errors is one mark."""

    def after(self, mark: str) -> "Tally":
        marks = self.marks.removesuffix(ERROR) if mark == ERROR else self.marks
        return Tally(
            self.successes + (mark == SUCCESS),
            self.overturned + (mark == OVERTURNED),
            (marks + mark)[-_REMEMBERED:],
        )

    @property
    def sound(self) -> bool:
        """Whether its last attempt succeeded."""
        return self.marks.rstrip(OVERTURNED).endswith(SUCCESS)

    @property
    def suspect(self) -> bool:
        """Whether its last attempt was an error. One that has made none is neither."""
        return bool(self.marks) and not self.sound

    @property
    def keeps_failing(self) -> bool:
        """Whether its latest attempts are bad enough to be held against other workers'."""
        bad, good = self.marks.count(OVERTURNED), self.marks.count(SUCCESS)
        often = bad >= max(_FEWEST_OVERTURNED, _LEAST_SHARE * (bad + good))
        return often and (not self.successes or bool(_PERSISTS.search(self.marks)))


def stands_out(own: Tally, others: Iterable[Tally], trials: int) -> bool:
    """A likelihood-ratio test of one rate of overturned errors for all, against a higher own one.

    The test is repeated throughout a job, so its threshold grows with the job's ``trials``. Others
    that have never succeeded may be broken too, and set no standard.
    """
    proven = [other for other in others if other.successes]
    bad, good = own.marks.count(OVERTURNED), own.marks.count(SUCCESS)
    their_bad, their_good = sum(o.overturned for o in proven), sum(o.successes for o in proven)
    if bad * their_good <= their_bad * good:
        return False
    apart = _log_likelihood(bad, good) + _log_likelihood(their_bad, their_good)
    together = _log_likelihood(bad + their_bad, good + their_good)
    return apart - together > _LOG_ODDS + math.log(trials)


def _log_likelihood(*counts: int) -> float:
    """Of counts at their own rates."""
    return sum(count * math.log(count / sum(counts)) for count in counts if count)
