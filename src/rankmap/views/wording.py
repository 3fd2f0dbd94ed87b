"""Numbers and names as a person writes them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # The commands' help loads this, and must not load pydantic.
    from rankmap.ranking.problem.spec import Input, Spec

NO_ACTION = "no action"
"""In place of a name, where none meets the requirements."""


def number(value: float, digits: int = 3) -> str:
    """To ``digits`` significant digits, or to the unit if that is finer: 0.0123 or 55,432."""
    if not math.isfinite(value) or not 1e-6 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    places = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{places}f}"
    return text.rstrip("0").removesuffix(".") if places else text


def exactly(value: float) -> str:
    """A value of an input, with all its digits. Below 10,000 it may be a year, so has no comma."""
    return number(value, 14).replace(",", "," if abs(value) >= 10_000 else "")


def rounded(value: float, reach: float) -> str:
    """To the place of the second digit of its interval's half-width."""
    if not 1e-6 < reach < 1e13:
        return number(value).replace("-", "−", value < 0)
    places = 1 - math.floor(math.log10(reach))
    return f"{round(value, max(places, 0)) + 0.0:,.{max(places, 0)}f}".replace("-", "−")


def span(low: float, high: float) -> str:
    return " to ".join(rounded(end, (high - low) / 2) for end in (low, high))


def input_value(item: Input, value: Any) -> str:
    """With its unit, and with enough digits to place it in the input's range."""
    if item.low is None or item.high is None:
        return with_unit(str(value), item.unit)
    digits = 4 + int(math.log10(max(abs(value) / (item.high - item.low), 1)))
    short = float(f"{value:.{digits}g}")
    return with_unit(exactly(value if float(value).is_integer() else short), item.unit)


def better(spec: Spec) -> str:
    return "lower" if spec.goal == "minimize" else "higher"


def with_unit(text: str, unit: str | None) -> str:
    return f"{text} {unit}" if unit else text


def outcome_unit(spec: Spec) -> str | None:
    return spec.label.unit


def amount(spec: Spec, value: float) -> str:
    """An estimate of a loss or a gain, in the outcome's unit."""
    return with_unit(number(float(f"{value:.3g}")), outcome_unit(spec))


def outcome_amount(spec: Spec, name: str, mean: float) -> str:
    unit = next((outcome.unit for outcome in spec.outcomes if outcome.name == name), None)
    return with_unit(number(float(f"{mean:.4g}")), unit)


def outcome_amounts(spec: Spec, means: Mapping[str, float]) -> list[str]:
    return [f"{name} {outcome_amount(spec, name, mean)}" for name, mean in means.items()]


def percent(share: float) -> str:
    """Never 0% or 100% unless it is so."""
    if 1e-12 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1 - 1e-12:
        return "over 99.9%"
    places = int(0.001 <= share < 0.0995 or 0.99 < share <= 0.999)
    return f"{100 * share:.{places}f}".removesuffix(".0") + "%"


def chance(belief: float) -> str:
    """A model's chance of being right, which is never 100%."""
    return percent(min(belief, 0.9999))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], last: str = "and") -> str:
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def shortened(text: str, width: int) -> str:
    """Cut in the middle."""
    tail = width // 3
    return text if len(text) <= width else f"{text[: width - tail - 1]}…{text[-tail:]}"


def labels(names: Iterable[object], width: int) -> list[str]:
    """The names cut to about ``width``, and still different from each other."""
    whole = [str(name) for name in names]
    cut = [shortened(name, width) for name in whole]
    shown = [
        _where_it_differs(name, [w for w, c in zip(whole, cut, strict=True) if c == label], width)
        if cut.count(label) > 1
        else label
        for name, label in zip(whole, cut, strict=True)
    ]
    return [
        f"{label} ({place})" if shown.count(label) > 1 else label
        for place, label in enumerate(shown, 1)
    ]


def _where_it_differs(name: str, alike: list[str], width: int) -> str:
    """Its beginning, and the part from the word in which these names first differ."""
    first = next(
        (k for k, letters in enumerate(zip(*alike, strict=False)) if len(set(letters)) > 1),
        min(map(len, alike)) - 1,
    )
    head = width // 3
    room = width - head - 2
    start = max(name.rfind(" ", 0, first) + 1, first - room // 2, head)
    return f"{name[:head]}…{name[start : start + room]}{'…' if start + room < len(name) else ''}"
