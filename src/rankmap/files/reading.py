"""What a user may say about how to read a table. It is the same in every interface."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, field_validator

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.schema import Plain


def _texts(value: Any) -> Any:
    values = value if isinstance(value, list) else [value]
    return ["" if item is None else str(item).strip() for item in values]


_Texts = Annotated[list[str], BeforeValidator(_texts), Field(min_length=1, max_length=1000)]
Repeats = Literal["refuse", "skip", "add"]
Percent = Literal["fraction", "number"]


class Reading(Plain):
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    percent: Percent | None = None
    """Whether 50% is 0.5 or 50."""
    columns: dict[str, _Texts] = Field(default_factory=dict, max_length=200)
    """The titles of the columns that hold an input, an action's runs, or ``value`` and its like."""
    where: dict[str, _Texts] = Field(default_factory=dict, max_length=200)
    """Only the rows that have, under each of these titles, one of its cells."""
    skip_bad_rows: StrictBool = False
    repeats: Repeats = "refuse"
    """What to do with runs that the job already holds."""

    @field_validator("decimal", mode="before")
    @classmethod
    def _a_mark(cls, mark: Any) -> Any:
        if mark not in (None, ".", ","):
            raise ValueError(f'expected "." or ",", received {mark!r:.20}')
        return mark

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """From keyword arguments, of which those that are None were not given."""
        return cls.parse({key: value for key, value in options.items() if value is not None})

    @classmethod
    def of_words(
        cls, column: Iterable[str] | None = None, where: Iterable[str] | None = None, **rest: Any
    ) -> Self:
        """From a command line or a query, which write pairs as NAME=TITLE and TITLE=CELL."""
        columns = _pairs(column or (), "column: expected NAME=TITLE, as in value=cost")
        kept = _pairs(where or (), "where: expected TITLE=CELL, as in variable=cost")
        return cls.of({"columns": columns, "where": kept, **rest})

    def given(self) -> dict[str, Any]:
        """The inverse of ``of``."""
        return self.model_dump(exclude_defaults=True)

    def words(self) -> dict[str, Any]:
        """The inverse of ``of_words``."""
        words = self.model_dump(exclude_defaults=True, exclude={"columns", "where"})
        for name, pairs in (("column", self.columns), ("where", self.where)):
            words[name] = [
                f"{key.replace('=', '==')}={text}" for key, texts in pairs.items() for text in texts
            ]
        return words


def _pairs(words: Iterable[str], expected: str) -> dict[str, list[str]]:
    """The first lone = divides a word. Before it, == stands for =."""
    pairs: dict[str, list[str]] = {}
    for word in words:
        key, equals, _ = word.replace("==", "\0\0").partition("=")
        if not (equals and key.strip()):
            raise InputError(f"{expected}; received {word!r:.60}")
        pairs.setdefault(key.replace("\0\0", "=").strip(), []).append(word[len(key) + 1 :])
    return pairs
