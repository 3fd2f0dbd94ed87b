"""What an import read, and what it left."""

import warnings
from collections import Counter
from collections.abc import Iterable

from pydantic import BaseModel, ConfigDict, Field

MOST_LISTED = 1000
_MOST_SHOWN = 20
_FATES = {"duplicate": "stored before", "retry": "failed and to be tried again"}


class ImportNotice(UserWarning):
    """An import left something out, or may have misread it."""


class SkippedRow(BaseModel):
    row: int
    reason: str


class ImportReceipt(BaseModel):
    """What was read, and what was left."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    rows: int = 0
    """The rows of a table that were read."""
    columns: dict[str, list[str]] = Field(default_factory=dict)
    """The titles of the columns that were read, by what they were read as."""
    ignored_columns: list[str] = Field(default_factory=list)
    filtered_rows: int = 0
    """The rows that `where` left out."""
    unfilled_rows: int = 0
    """The rows of trials that have no result yet."""
    skipped_rows: int = 0
    """The rows that `skip_bad_rows` left out."""
    skipped: list[SkippedRow] = Field(default_factory=list)
    """The first thousand of them."""
    skipped_by_action: dict[str, int] = Field(default_factory=dict)
    """How many of them name each action."""
    other_rows: dict[str, int] = Field(default_factory=dict)
    """How many rows held no run, such as comments, by what they were."""
    left: dict[str, int] = Field(default_factory=dict)
    """How many runs were left behind, by the reason."""
    warnings: list[str] = Field(default_factory=list)

    def warn(self, stacklevel: int = 2) -> None:
        """Tell a Python caller of whatever a command would have made them read."""
        usual = {"filtered_rows", "unfilled_rows", "other_rows", "columns"}
        notable = ImportReceipt(**self.model_dump(exclude=usual))
        lines = [line.removeprefix("warning: ") for line in notable.remarks()]
        if lines:
            warnings.warn("\n".join(lines), ImportNotice, stacklevel=stacklevel + 1)

    def remarks(self) -> list[str]:
        """The same for a person, a line each."""
        lines = []
        if self.columns:
            read = "; ".join(
                name if titles == [name] else f"{_listed(titles)} as {name}"
                for name, titles in self.columns.items()
            )
            lines.append(f"Read {self.rows:,} row(s): {read}")
            lines.append(f"Ignored columns: {_listed(self.ignored_columns) or 'none'}")
        if self.filtered_rows:
            lines.append(f"Left out {self.filtered_rows:,} row(s) by the filter")
        if self.unfilled_rows:
            lines.append(f"Left out {self.unfilled_rows:,} row(s) without a result")
        lines += [f"Left out {count:,} row(s) {what}" for what, count in self.other_rows.items()]
        if self.skipped_rows:
            lines.append(
                f"Skipped {self.skipped_rows:,} bad row(s){whose(self.skipped_by_action)}:"
            )
            lines += [f"  {skipped.reason}" for skipped in self.skipped[:_MOST_SHOWN]]
            if rest := [str(skipped.row) for skipped in self.skipped[_MOST_SHOWN:]]:
                more = ", …" if self.skipped_rows > len(self.skipped) else ""
                lines.append(f"  and rows {', '.join(rest)}{more}")
        lines += [f"Left {count:,} run(s): {reason}" for reason, count in self.left.items()]
        return lines + [f"warning: {warning}" for warning in self.warnings]


def headline(runs: int, statuses: Iterable[str] = ()) -> str:
    """What became of an import's runs, and of the trials that it answered."""
    parts = [f"{count:,} trial(s) {_FATES.get(s, s)}" for s, count in Counter(statuses).items()]
    if runs or not parts:
        parts.append(f"{runs:,} run(s) made elsewhere imported")
    return ", ".join(parts)


def whose(rows: dict[str, int]) -> str:
    return "".join(f", {count:,} of {action!r:.60}" for action, count in rows.items())


def _listed(titles: list[str]) -> str:
    shown = ", ".join(f"{title!r:.60}" for title in titles[:_MOST_SHOWN])
    return shown + (f" and {len(titles) - _MOST_SHOWN} more" if titles[_MOST_SHOWN:] else "")
