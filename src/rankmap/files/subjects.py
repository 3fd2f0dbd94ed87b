"""Titles that say what they are of: ``cost_mean``, ``mean(cost)``, or ``cost`` above ``keep``."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice

from rankmap.files.headings import LEVELS, STATISTIC
from rankmap.files.numbers import is_unit
from rankmap.files.titles import exact_key, loose_key

_BETWEEN = re.compile(r"(?<![ ._/-])(?: / |: ?|[ ._-])(?![(\[])")
_CALL = re.compile(r"([^()]+?)( ?)\(([^()]+)\)")
_INDEX = re.compile(r"\d+\.0")
"""The loose key of a whole number."""


class Subjects:
    """The titles that are a subject and a rest that we know."""

    def __init__(
        self, titles: list[str], rests: set[str], stems: Collection[str] | None, unit: str | None
    ) -> None:
        """``rests`` are statistics, with the ``stems`` of numbered replicates; or else actions."""
        self._titles, self._rests, self._stems, self._unit = titles, rests, stems, unit
        self.ours: set[str] = set()
        self.chosen: str | None = None
        """The one that the user named."""
        self.halves: dict[int, tuple[str, str]] = {}
        """By place, the loose keys of the subject and the rest."""
        uses = Counter(map(loose_key, titles))
        for place, title in enumerate(titles):
            for subject, rest in self._splits(exact_key(title), uses[loose_key(title)] > 1):
                if self._known(loose_key(rest)):
                    self.halves[place] = loose_key(subject.rstrip(".")), loose_key(rest)
                    break

    def _splits(self, title: str, repeated: bool) -> Iterator[tuple[str, str]]:
        if call := _CALL.fullmatch(title):
            outer, spaced, inner = call.groups()
            if repeated:  # Alone, "wait (min)" is in minutes.
                yield outer, inner
            if self._stems and not spaced and not is_unit(inner, self._unit):
                yield inner, outer
        for gap in islice(_BETWEEN.finditer(title), 8):
            before, after = title[: gap.start()], title[gap.end() :]
            yield from ((before, after), (after, before))

    def _known(self, rest: str) -> bool:
        numbered = re.fullmatch(r"(.*?) ?\d+", rest)
        if rest in self._rests or (numbered and numbered[1] in (self._stems or self._rests)):
            return True
        return bool(self._stems and (STATISTIC.fullmatch(rest) or _INDEX.fullmatch(rest)))

    def of(self, place: int) -> str:
        return self.halves[place][0] if place in self.halves else loose_key(self._titles[place])

    def choose(self, name: str) -> bool:
        """Take one as the job's outcome, and say whether there is such a subject."""
        self.chosen, self.ours = name, {loose_key(name)}
        return loose_key(name) in map(self.of, self.halves)

    def sole(self) -> list[str]:
        """For a job that doesn't name its outcome: the only one in levels or brackets, if any."""
        named = {self.of(j) for j in self.halves if re.search(rf"{LEVELS}|\(", self._titles[j])}
        return list(named) if len(named) == 1 and not _has_statistic(min(named)) else []

    def keys(self) -> dict[int, str]:
        """The outcome's columns go by their rests, and ``mean(wait)`` no longer by "mean"."""
        keys = {}
        for place, (subject, rest) in self.halves.items():
            title = self._titles[place]
            if subject in self.ours and not (self._stems and _INDEX.fullmatch(rest)):
                keys[place] = rest
            elif self._stems and "(" in title and loose_key(title) == rest:
                keys[place] = f"{rest} of {subject}"
        return keys

    def advice(self, title: str) -> str:
        """For a table in which no results were found."""
        subjects = [s for s in dict.fromkeys(map(self.of, self.halves)) if s not in self.ours]
        if not self._stems and any(map(_has_statistic, subjects)):
            return ". A table of summaries needs a row for each state and action"
        if not subjects:
            return ""
        return (
            f". Some hold results of {' or '.join(f'{s!r:.40}' for s in subjects[:5])}; if that "
            f"is the job's outcome, say so, as in --column {shlex.quote(f'{title}={subjects[0]}')}"
        )


def _has_statistic(subject: str) -> bool:
    return any(map(STATISTIC.fullmatch, subject.split()))
