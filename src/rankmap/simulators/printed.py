"""The values that end a program's output. What could be read in two ways is refused."""

import json
import re
from numbers import Real
from typing import Any

from rankmap.simulators.errors import SimulatorError, ending

_WITH_COMMA = re.compile(
    r"[-+]?(\d+,\d+|\d{1,3}((,\d{2,3})+(\.\d+)?|(\.\d{3})+,\d+))([eEdD][-+]?\d+)?"
)
"""One number as some locale prints it: 11,19 or 11,192.88 or 11.192,88."""
_WITH_SPACES = re.compile(r"[-+]?\d{1,3}( \d{3})+(\.\d+)?")


def printed_values(output: str, count: int, named: bool = False) -> Any:
    """JSON, or ``count`` numbers on the last lines. What comes before is the program's own log.

    If the job's runs are ``named``, by outcome or by action, each of those lines may be an object.
    """
    lines = [line for line in output.splitlines() if line.strip()]
    if named and count > 1 and [line[:1] for line in lines[-count:]] == ["{"] * count:
        runs = [_from_json(line, named) for line in lines[-count:]]
        if all(isinstance(run, dict) for run in runs):
            return runs
    _, opening, indented = output.rpartition("\n{")
    for text in (output, *lines[-1:], opening + indented):
        if (values := _from_json(text, named)) is not None:
            return values
    rows: list[list[float]] = []  # The last line comes first.
    for line in reversed(lines[-count:]):
        if not (numbers := _numbers(line)):
            break
        rows.append(numbers)
    values, used = [], 0
    while used < len(rows) and len(values) < count:
        values += reversed(rows[used])
        used += 1
    suspects = lines[-max(used, 1) :]
    if used == 1 and len(values) == count and len(lines[-1].split()) == 1:
        # Commas alone may part all the values, unless the line before looks like another run's.
        suspects = lines[-2:] if len(rows) == count > 1 else []
    comma = _doubtful_comma(suspects)
    if len(values) != count:
        raise SimulatorError(
            f"expected its output to end with {count} number(s), found {len(values)} in "
            f"{output.strip()[-200:]!r}" + (f"; {comma}" if comma else "")
        )
    if comma:
        raise SimulatorError(comma)
    if used < count == len(rows) and (
        used > 1 or len(rows[1]) == count or _WITH_SPACES.fullmatch(lines[-1].strip())
    ):
        raise SimulatorError(
            f"its last {count} lines may be one a run, but hold more than {count} numbers, as in "
            f"{lines[-1][-200:]!r}. Print each value alone, or all as a JSON list"
        )
    return values[::-1]


def _doubtful_comma(lines: list[str]) -> str | None:
    for word in re.split(r"[\s;]+", " ".join(lines)):
        if _WITH_COMMA.fullmatch(word):
            return (
                f"the comma in {word!r} may be a decimal mark, a thousands mark or a separator. "
                "Print numbers with a decimal point and no grouping, as LC_ALL=C does, and with "
                "spaces or line breaks between them"
            )
    return None


def _from_json(text: str, named: bool) -> Any:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if isinstance(document, dict):
        if document.get("error"):
            raise SimulatorError(ending(str(document["error"])))
        document.pop("error", None)
        one_of_several = named and len(document) > 1 and isinstance(document.get("value"), Real)
        if one_of_several or not document.keys() & {"values", "value"}:
            return document or None
        return document.get("values", document.get("value"))
    return document if isinstance(document, list) else None


def _numbers(line: str) -> list[float]:
    """A line of numbers, also as R (``[1] 0.5``) and Fortran (``0.5D+00``) print them.

    Only ASCII spaces separate them, since locales group digits with others.
    """
    words = re.findall(r"[^\s,]+", re.sub(r"^\s*\[\d+\]\s", "", line), re.ASCII)
    try:
        return [float(word.upper().replace("D", "E")) for word in words]
    except ValueError:
        return []
