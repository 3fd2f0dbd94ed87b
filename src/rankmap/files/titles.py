"""Finding a table's columns by their titles."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from rankmap.files.headings import LEVELS
from rankmap.files.tables import Table, inert
from rankmap.files.text import name_key
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec

_UNIT = re.compile(r"(.+?) ?(?:\(([^()]*)\)|\[([^\[\]]*)\]|\.\.(\w.*)\.)")
"""A unit in brackets, or what R's make.names leaves of one."""
_NUMBERED = re.compile(r"(.*?\D)(\d{1,4})")
_JOINS = re.compile(r"(?<=[^\W_])(?!(?<=\d)\.\d)(?: / |[ ._-]+)(?=[^\W_])")
_LONGEST = 300


def own_title(spec: Spec, title: str) -> str:
    """The title of one of our columns. It gives way, with a trailing _, to an input or lever."""
    taken = {name_key(item.name) for item in spec.inputs} | set(map(name_key, spec.lever_names))
    while name_key(title) in taken:
        title += "_"
    return title


def exact_key(cell: Any) -> str:
    key = name_key(str(cell)[:_LONGEST])
    return key[2:] if key.startswith("# ") else key  # As numpy.savetxt writes a header.


def loose_key(cell: Any) -> str:
    """A title without its unit, however its words are joined, and a number however written."""
    key = unicodedata.normalize("NFKC", exact_key(cell))
    if match := _UNIT.fullmatch(key):
        key = match[1]
    with suppress(ValueError):
        return repr(float(key.replace(",", ".")))
    return _JOINS.sub(" ", key)


def mentions(title: str, name: str) -> bool:
    words, named = (set(re.findall(r"[^\W_]+", name_key(text))) for text in (title, name))
    return named <= words


def unit_in(title: str) -> str | None:
    matches = (_UNIT.fullmatch(part[:_LONGEST]) for part in (title, *title.split(LEVELS)))
    return next((match[2] or match[3] for match in matches if match), None)


class Wanted:
    """A column that is looked for, by its possible titles in order of preference."""

    def __init__(self, titles: Iterable[str], unit: str | None = None) -> None:
        self.titles = list(titles)
        units = [f"{t} {form}" for t in self.titles for form in (f"({unit})", f"[{unit}]") if unit]
        self.exact = [exact_key(form) for t in self.titles + units for form in (inert(t), t)]
        self.loose = [loose_key(title) for title in self.titles if not unit_in(title)]

    def among(self, keys: set[str]) -> bool:
        """Whether a row names it. ``keys`` are that row's, from ``keys_of``."""
        return not (keys.isdisjoint(self.exact) and keys.isdisjoint(self.loose))


def keys_of(cells: Sequence[Any]) -> set[str]:
    return {key(cell) for cell in set(cells) for key in (exact_key, loose_key)}


class Header:
    """A table's titles. Each column is taken once, and what is never taken is ignored."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._exact = [exact_key(table.name(place)) for place in range(len(table.titles))]
        self._loose = [loose_key(title) for title in table.titles]
        self.taken: dict[int, str] = {}
        """What each column is read as."""

    @property
    def free(self) -> list[int]:
        return [place for place in range(len(self._exact)) if place not in self.taken]

    def take(self, name: str, places: list[int]) -> list[int]:
        self.taken |= dict.fromkeys(places, name)
        return places

    def shorten(self, keys: dict[int, str], exactly: bool) -> None:
        """Let these columns be found by other keys: after any others, unless ``exactly``."""
        if exactly:
            self._exact = [keys.get(place, key) for place, key in enumerate(self._exact)]
        self._loose = [keys.get(place, key) for place, key in enumerate(self._loose)]

    def find(self, wanted: Wanted, *, loosely: bool = True, needed: bool = True) -> list[int]:
        """The free column with one of these titles, as a list of one or none."""
        searches = [(self._exact, key) for key in wanted.exact]
        searches += [(self._loose, key) for key in wanted.loose if loosely]
        for keys, key in searches:
            places = [place for place in self.free if keys[place] == key]
            if len(places) == 1:
                return places
            if places and (needed or keys is self._exact):
                raise InputError(
                    f"row {self._table.header_row}: columns {places[0] + 1} and {places[1] + 1} "
                    f"are both called {key!r}; rename or remove one"
                )
        return []

    def named(self, title: str, anywhere: bool = False) -> list[int]:
        """The columns that a user means by a title, in which * stands for any text."""
        places = range(len(self._exact)) if anywhere else self.free
        key = exact_key(title)
        if found := [place for place in places if self._exact[place] == key]:
            return found
        if "*" in key:
            return [place for place in places if _fits(self._exact[place], key.split("*"))]
        found = [p for p in places if self._loose[p] in Wanted([title]).loose]
        return found if len(found) == 1 else []

    def copies(self, place: int) -> list[int]:
        """``value.1``, ``value.2``: what pandas and R make of a title that is repeated."""
        copy = re.compile(re.escape(self._exact[place]) + r"(\.|\.\.\.)\d+")
        if _is_number(self._exact[place]):  # 10.5 is another action than 10.
            return []
        return [other for other in self.free if copy.fullmatch(self._exact[other])]

    def numbered(self, stems: Iterable[str]) -> list[int]:
        """``rep1``, ``rep2`` and so on, in that order, for the first stem that has them."""
        for stem in (loose_key(stem) for stem in stems if not _is_number(stem)):
            found = sorted(
                (int(match[2]), place)
                for place in self.free
                if (match := _NUMBERED.fullmatch(self._loose[place]))
                and match[1].rstrip(" #") == stem
            )
            numbers = [number for number, _ in found]
            if found and numbers in (list(range(len(found))), list(range(1, len(found) + 1))):
                return [place for _, place in found]
        return []


def _is_number(text: str) -> bool:
    return text.lstrip("+-").replace(".", "", 1).isdigit()


def _fits(text: str, parts: list[str]) -> bool:
    """Whether a text is these parts with anything between them."""
    first, *middle, last = parts
    if not text.startswith(first):
        return False
    text = text.removeprefix(first)
    for part in filter(None, middle):
        _, found, text = text.partition(part)
        if not found:
            return False
    return text.endswith(last)
