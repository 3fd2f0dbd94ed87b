"""Arithmetic on named numbers. Expressions come from requests, so none is ever run as code.

    expression  =  operand, or expressions joined by one of the operators in ``_BINDING``
    operand     =  number | name | (expression) | function(expression, …) | −operand | not operand

A name is some words, any text between backticks, or a text that the spec declares as a name.
"""

import re
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from rankmap.ranking.errors import InputError, suggestion

MAX_LENGTH, MAX_DEPTH = 1000, 50


@dataclass(frozen=True)
class Apply:
    operation: str
    operands: tuple["Expression", ...]


Expression = float | str | Apply
"""A text is a name."""


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """A test that gives 1 or 0, and NaN where an operand is NaN."""
    return lambda *operands: np.where(np.isnan(reduce(np.hypot, operands)), np.nan, test(*operands))


_COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_TESTS = _COMPARISONS | {"and": np.logical_and, "or": np.logical_or, "not": np.logical_not}
_OF_ONE = {"abs": np.abs, "sqrt": np.sqrt, "log": np.log, "exp": np.exp}
_OF_SEVERAL = {
    "min": lambda *operands: reduce(np.minimum, operands),
    "max": lambda *operands: reduce(np.maximum, operands),
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
    **{name: _truth(test) for name, test in _TESTS.items()},
    **_OF_ONE,
    **_OF_SEVERAL,
}
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(_COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6}
_BINDING["^"] = 8
_NOT, _SIGN = 3, 7
"""How tightly each operator holds its operands."""
_SPELLINGS = {"**": "^", "−": "-", "–": "-", "×": "*", "≤": "<=", "≥": ">="}

_KEYWORD = r"(?:and|or|not|if|else|for|in|is|lambda)\b"
_WORD = rf"(?!{_KEYWORD})[^\W\d]\w*"
_NUMBER = r"(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?!\w)"
_SYMBOL = rf"\*\*|[<>=!]=|[-+*/^<>(),−–×≤≥]|{_KEYWORD}"


class _Token(NamedTuple):
    kind: str
    text: str


_END = _Token("end", "")


def parse(text: str, declared: Collection[str] = ()) -> Expression:
    if len(text) > MAX_LENGTH:
        raise InputError(f"expected at most {MAX_LENGTH:,} characters, received {len(text):,}")
    parser = _Parser(_tokens(text.strip(), declared))
    expression = parser.expression(0, 0)
    parser.expect(_END, "an operator")
    if _depth(expression) > MAX_DEPTH:
        raise _too_deep()
    return expression


def names(expression: Expression) -> list[str]:
    """Those that it reads, in the order of their first use."""
    if isinstance(expression, Apply):
        return list(dict.fromkeys(name for own in expression.operands for name in names(own)))
    return [expression] if isinstance(expression, str) else []


def evaluate(expression: Expression, values: Mapping[str, Any]) -> Any:
    """On numbers or arrays. What has no value, such as log(−1), is NaN or infinite."""
    if isinstance(expression, Apply):
        operands = [evaluate(own, values) for own in expression.operands]
        with np.errstate(all="ignore"):
            return _OPERATIONS[expression.operation](*operands)
    return np.asarray(values[expression], float) if isinstance(expression, str) else expression


def substituted(expression: Expression, values: Mapping[str, float]) -> Expression:
    if isinstance(expression, Apply):
        operands = tuple(substituted(own, values) for own in expression.operands)
        return Apply(expression.operation, operands)
    return values.get(expression, expression) if isinstance(expression, str) else expression


def _tokens(text: str, declared: Collection[str]) -> deque[_Token]:
    odd = [name for name in declared if not re.fullmatch(f"{_NUMBER}|{_WORD}", name)]
    known = "|".join(map(re.escape, sorted(odd, key=len, reverse=True))) or "(?!)"
    name = rf"`[^`]+`|(?:{known})(?!\w)|{_WORD}(?: +{_WORD})*"
    pattern = re.compile(rf"\s*(?:(?P<name>{name})|(?P<number>{_NUMBER})|(?P<symbol>{_SYMBOL}))")
    tokens, at = deque[_Token](), 0
    while at < len(text):
        if not (match := pattern.match(text, at)):
            raise InputError(
                f"can't read {text[at:].strip()!r:.40}. Put a name that holds other characters "
                "than letters, digits and _ between backticks"
            )
        kind, at = str(match.lastgroup), match.end()
        tokens.append(_Token(kind, _SPELLINGS.get(match[kind], match[kind])))
    return tokens


class _Parser:
    """By precedence climbing."""

    def __init__(self, tokens: deque[_Token]) -> None:
        self._tokens = tokens

    def expression(self, binding: int, depth: int) -> Expression:
        """As far as its operators hold more tightly than ``binding``."""
        if depth > MAX_DEPTH:
            raise _too_deep()
        left, last = self._operand(depth + 1), None
        while self._next.kind == "symbol" and _BINDING.get(self._next.text, 0) > binding:
            operator = self._tokens.popleft().text
            if operator in _COMPARISONS and last in _COMPARISONS:
                raise InputError("write a range as two comparisons, as in: 1 < a and a < 2")
            right = self.expression(_BINDING[operator] - (operator == "^"), depth + 1)
            left, last = Apply(operator, (left, right)), operator
        return left

    def expect(self, token: _Token, what: str) -> None:
        if self._next != token:
            raise self._unexpected(what)
        if self._tokens:
            self._tokens.popleft()

    @property
    def _next(self) -> _Token:
        return self._tokens[0] if self._tokens else _END

    def _takes(self, symbol: str) -> bool:
        return self._next == ("symbol", symbol) and bool(self._tokens.popleft())

    def _operand(self, depth: int) -> Expression:
        if self._takes("-"):
            return Apply("negative", (self.expression(_SIGN, depth),))
        if self._takes("+"):
            return self.expression(_SIGN, depth)
        if self._takes("not"):
            return Apply("not", (self.expression(_NOT, depth),))
        if self._takes("("):
            inner = self.expression(0, depth)
            self.expect(_Token("symbol", ")"), "')'")
            return inner
        if self._next.kind not in ("name", "number"):
            raise self._unexpected("a name or a number")
        kind, text = self._tokens.popleft()
        if kind == "number":
            return _number(text)
        return self._call(text, depth) if self._takes("(") else text.strip("`").strip()

    def _call(self, function: str, depth: int) -> Expression:
        if function not in (known := _OF_ONE | _OF_SEVERAL):
            raise InputError(f"unknown function {function!r:.40}; {suggestion(function, known)}")
        operands = [self.expression(0, depth)]
        while self._takes(","):
            operands.append(self.expression(0, depth))
        self.expect(_Token("symbol", ")"), "')'")
        if (len(operands) == 1) != (function in _OF_ONE):
            wanted = "one number" if function in _OF_ONE else "two numbers or more"
            raise InputError(f"{function} takes {wanted}, received {len(operands)}")
        return Apply(function, tuple(operands))

    def _unexpected(self, what: str) -> InputError:
        found = f"{self._next.text!r:.40}" if self._tokens else "its end"
        return InputError(f"expected {what}, received {found}")


def _number(text: str) -> float:
    if not np.isfinite(number := float(text.replace("_", ""))):
        raise InputError(f"{text:.40} is too large a number")
    return number


def _depth(expression: Expression) -> int:
    """Level by level, since a long sum is deeper than Python would recurse."""
    depth, level = 0, [expression]
    while level := [own for one in level if isinstance(one, Apply) for own in one.operands]:
        depth += 1
    return depth


def _too_deep() -> InputError:
    return InputError(f"it has more than {MAX_DEPTH} operations inside one another")
