"""Numbers as people, programs and spreadsheets write them, with a decimal point or a comma."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple, Self

import numpy as np

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.schema import LARGEST

_OTHER = {".": ",", ",": "."}
_SIGNS: dict[int, int | None] = str.maketrans(
    "−–‐\u00a0\u202f\u2009’％￥", "---   '%¥", "\u200b\u200e\u200f"
)
_SIGNS |= {code + 0xFEE0: code for code in b"0123456789.,+-"}  # Full-width forms.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""1,234 and 1.234: near one, or above a thousand?"""
_CURRENCY = r"[A-Z]{0,2}\$|[€£¥₹₩₽₺₪₫฿]|EUR|USD|GBP|JPY|CHF|CAD|AUD|CNY|INR|[SND][EOK]K|kr\.?|zł|Kč"
_MONEY = re.compile(rf"(.*?)({_CURRENCY})(.*)")
_WRAPPED = re.compile(r'="(.*)"|\'(.*)|np\.(?:float|int)\d+\((.*)\)|\[(.*)\]')
"""Kept as text by a spreadsheet, or printed by NumPy."""
_LOSS = re.compile(r"\((.+)\)|(.+)-")
"""As accounts show one. With a currency, they show 0 as a dash."""
_SPELLINGS = (
    *("€|eur", "£|gbp|pound", r"\$|usd|cad|aud|nzd|dollar", "¥|jpy|cny|yen|yuan", "₹|inr|rupee"),
    *("kr|[snd][eok]k", "zł|pln", "kč|czk", "₩|krw", "₽|rub", "₺|try", "₪|ils", "₫|vnd", "฿|thb"),
)
_BITS = {"true": "1", "false": "0"}
_LONGEST = 400
_MISSING = frozenset({"", "NA", "NaN", "nan", "<NA>"})


def _pattern(mark: str) -> re.Pattern[str]:
    """A number has thousands separators or an exponent, and never both."""
    other = re.escape(_OTHER[mark])
    grouped = rf"[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:{other}\d\d)+{other}\d{{3}}" if mark == "." else "(?!)"
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|(?:{grouped}|{lakhs})(?:[{mark}]\d*)?)")


_WRITTEN_WITH = {mark: _pattern(mark) for mark in _OTHER}
_BARE = {mark: re.compile(rf"[0-9eE+\-{mark}\n]*") for mark in _OTHER}
_NO_DIGITS = dict.fromkeys(b"0123456789")


class AmbiguousError(InputError):
    """A cell has two readings. Skipping such cells would bias the rest, so none is ever skipped."""


class Percentage(float):
    """A workbook's cell that holds 0.5 and shows 50%."""


class Written(NamedTuple):
    """A cell's sign and digits, and the currency or % that stood beside them."""

    digits: str
    unit: str = ""

    @classmethod
    def of(cls, text: str) -> Self:
        text = (text if text.isascii() else text.translate(_SIGNS)).strip()
        if len(text) > _LONGEST:
            return cls("")
        if wrapped := _WRAPPED.fullmatch(text):
            text = wrapped[wrapped.lastindex or 0].strip()
        unit = ""
        if text.removesuffix(")").endswith("%"):
            text, unit = text.replace("%", "", 1).strip(), "%"
        elif money := _MONEY.fullmatch(text):
            before, after = money[1].strip(), money[3].strip()
            if before.strip("+-(") and after.strip(")"):
                return cls("")
            text, unit = "0" if before + after == "-" else before + after, money[2]
        if loss := _LOSS.fullmatch(text):
            text = "-" + (loss[1] or loss[2]).strip()
        return cls(text, unit)


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty, or is what R or pandas writes for an empty one."""
    return isinstance(cell, str) and cell in _MISSING


def is_unit(text: str, unit: str | None) -> bool:
    """Whether a text is a currency, a percentage or the given unit."""
    return bool(Written.of("1" + text.upper()).unit) or text.casefold() == (unit or "").casefold()


def may_be(currency: str, unit: str) -> bool:
    """Whether the currency that stands beside a number may be the one in a job's unit."""
    both = currency.casefold(), unit.casefold()
    return both[0] in both[1] or any(all(re.search(names, t) for t in both) for names in _SPELLINGS)


def as_bits(cells: Sequence[Any]) -> Sequence[Any]:
    """A column that holds nothing but TRUE and FALSE, as 1 and 0."""
    bits = [cell if is_missing(cell) else _BITS.get(str(cell).casefold()) for cell in cells]
    return cells if None in bits else bits


def shifted(number: float, places: int) -> float:
    """``number`` × 10 ** ``places``, without the error of a binary product."""
    return float(Decimal(repr(float(number))).scaleb(places))


@dataclass(frozen=True)
class Notation:
    """How one file writes its numbers."""

    decimal: str | None
    """The decimal mark, if it is known."""
    groups: bool = False
    """Whether the other mark is known to separate thousands."""
    assumed: bool = False
    """Whether only the delimiter speaks for the decimal mark."""

    @classmethod
    def of(cls, columns: Iterable[tuple[Sequence[Any], bool]], delimiter: str | None) -> Self:
        """Go by the numbers that can be read in one way only, or else by the delimiter.

        With each column comes whether its numbers must lie below a thousand. A tab says nothing:
        spreadsheets of every country write it.
        """
        marks, unsure, fitting, groups = set[str](), set[str](), set[str](), False
        for cells, small in columns:
            bare = _bare_mark(cells)
            for cell in cells if bare else set(cells):
                if not isinstance(cell, str) or ("." not in cell and "," not in cell):
                    continue
                digits, unit = Written.of(cell)
                if either := _EITHER.fullmatch(digits):
                    (fitting if small and not unit else unsure).add(either[1])
                    continue
                for mark, pattern in _WRITTEN_WITH.items():
                    if ("." in digits or "," in digits) and pattern.fullmatch(digits):
                        marks.add(mark)
                        groups = groups or _OTHER[mark] in digits
                if bare in marks:
                    break
        if marks := marks or fitting:
            return cls(marks.pop(), groups) if len(marks) == 1 else cls(None)
        usual = {";": ",", ",": ".", " ": ".", "|": "."}.get(delimiter or "")
        return cls(usual, assumed=True) if usual in unsure else cls(None)

    def column(self, cells: Sequence[Any]) -> np.ndarray | None:
        """All of the cells at once, if all are bare numbers."""
        with suppress(TypeError, ValueError):
            text, mark = "\n".join(cells), self.decimal or "."
            if _BARE[mark].fullmatch(text) and (self.decimal or mark not in text):
                words = cells if mark == "." else text.replace(",", ".").split("\n")
                numbers = np.fromiter(map(float, words), float)
                if len(numbers) == len(cells) and (np.abs(numbers) <= LARGEST).all():
                    return numbers
        return None

    def number(self, cell: Any, whole: bool = False) -> tuple[float, str]:
        """A cell as a finite number, and its unit. ``whole`` says that it has no fraction."""
        number, unit = None, ""
        if isinstance(cell, str):
            written = Written.of(cell)
            number, unit = self._parsed(written, whole), written.unit
        elif isinstance(cell, Percentage):
            number, unit = shifted(cell, 2), "%"
        elif type(cell) in (int, float):
            number = cell
        if number is None:
            received = "an empty cell" if cell == "" else f"{str(cell)!r:.60}"
            raise InputError(f"expected a number, received {received}")
        if not abs(number) <= LARGEST:
            raise InputError(f"expected a size of at most {LARGEST:g}, received {cell!s:.60}")
        return float(number), unit

    def _parsed(self, written: Written, whole: bool) -> float | None:
        text, unit = written
        marks: Iterable[str] = _OTHER
        if either := _EITHER.fullmatch(text):
            money = unit not in ("", "%")
            settled = either[1] == self.decimal or self.groups or whole or money
            if self.decimal is None or not settled or (money and self.assumed):
                raise AmbiguousError(
                    f"{text!r} is ambiguous: it could be {text.replace(',', '.')} with a fraction, "
                    f"or {text.replace(either[1], '')}; name the decimal mark with the option "
                    "decimal, as in --decimal , or --decimal ."
                )
            marks = self.decimal
        for mark in marks:
            if _WRITTEN_WITH[mark].fullmatch(text):
                digits = text.replace(_OTHER[mark], "").replace(" ", "").replace("'", "")
                return float(digits.replace(mark, ".").lower().replace("d", "e"))
        return None


def _bare_mark(cells: Sequence[Any]) -> str | None:
    """The mark of a column that has nothing else but digits, signs and exponents."""
    with suppress(TypeError):
        text = "\n".join(cells)
        for mark, pattern in _BARE.items():
            if pattern.fullmatch(text) and mark * 2 not in text.translate(_NO_DIGITS):
                return mark
    return None
