"""What a job asks about: its objective and its requirements, each the mean of an expression.

An expression e of a run r and of inputs w that aren't simulated is taken apart as

    e(r, w) = known(w) + Σₖ coefficientₖ(w) · termₖ(r).

Only the terms' means need runs, and they then give the mean of e at every w. Sums, products and
quotients come apart exactly. Anything else, such as ``wait > limit``, is interpolated in w.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.expressions import (
    Apply,
    Expression,
    evaluate,
    names,
    parse,
    substituted,
)

if TYPE_CHECKING:
    from rankmap.ranking.problem.spec import Input, Spec

MAX_TERMS = 16
"""Each costs a model."""
_NODES = {1: 7, 2: 4}
"""The values of each input to interpolate between, by the number of such inputs."""

_Sum = dict[Expression, Expression]
"""Terms by their coefficients."""


@dataclass(frozen=True)
class Quantity:
    text: str
    expression: Expression
    outcomes: tuple[str, ...]
    """Those that it reads."""
    known: Expression
    coefficients: tuple[Expression, ...]
    terms: tuple[Expression, ...]
    interpolated: tuple[str, ...] = ()
    """The inputs in which the sum is not exact."""

    @classmethod
    def of(cls, text: str, spec: Spec) -> Quantity:
        inputs = {item.name: item for item in spec.inputs}
        declared = [outcome.name for outcome in spec.outcomes if outcome.name]
        expression = parse(text, [*inputs, *declared])
        for name in names(expression):
            if name in inputs and any(isinstance(v, str) for v in inputs[name].values or ()):
                raise InputError(f"the input {name!r} has text for its values, not numbers")
            if declared and name not in inputs and name not in declared:
                advice = suggestion(name, [*declared, *inputs])
                raise InputError(f"{name!r:.60} is neither an input nor in `outcomes`; {advice}")
        if not (outcomes := tuple(name for name in names(expression) if name not in inputs)):
            raise InputError(f"{text!r:.60} reads no outcome, so no run could tell of it")
        free = {name: item for name, item in inputs.items() if not item.simulated}
        parts = (separation := _Separation(free, outcomes)).of(expression)
        learned = {c: term for c, term in parts.items() if set(names(term)) & set(outcomes)}
        rest = (_times(c, term) for c, term in parts.items() if c not in learned)
        known, rough = reduce(_plus, [0.0, *rest]), tuple(separation.interpolated)
        return cls(text, expression, outcomes, known, (*learned,), (*learned.values(),), rough)

    @classmethod
    def of_outcome(cls, name: str) -> Quantity:
        return cls(name, name, (name,), 0.0, (1.0,), (name,))

    def solved_for(self, outcome: str) -> Quantity | None:
        """That outcome as a sum of the same terms, if it is one of them."""
        signs: dict[Expression, float] = {outcome: 1.0, Apply("negative", (outcome,)): -1.0}
        for index, term in enumerate(self.terms):
            if term in signs:
                weights = tuple(signs[term] * (k == index) for k in range(len(self.terms)))
                return Quantity(outcome, outcome, (outcome,), 0.0, weights, self.terms)
        return None

    def terms_of(self, values: Mapping[str, Any], runs: int) -> np.ndarray:
        """[runs, K] from the runs' outcomes and their simulated inputs."""
        return _columns(self.terms, values, runs)

    def weights_at(self, inputs: Mapping[str, Any], states: int) -> tuple[np.ndarray, np.ndarray]:
        """[states] the known part, and [states, K] the coefficients."""
        table = _columns((self.known, *self.coefficients), inputs, states)
        return table[:, 0], table[:, 1:]


def quantities(spec: Spec) -> list[Quantity]:
    """The objective, and then each requirement. There are none if a run is a bare number."""
    texts = {"objective": spec.objective} if spec.objective else {}
    texts |= {f"require[{index}].mean": own.mean for index, own in enumerate(spec.require)}
    found = []
    for field, text in texts.items():
        try:
            found.append(Quantity.of(text, spec))
        except InputError as error:
            raise InputError(f"{field}: {error}") from None
    return found


def _columns(parts: tuple[Expression, ...], values: Mapping[str, Any], rows: int) -> np.ndarray:
    return np.column_stack([np.broadcast_to(evaluate(part, values), rows) for part in parts])


class _Separation:
    def __init__(self, free: Mapping[str, Input], outcomes: tuple[str, ...]) -> None:
        self._free, self._outcomes = free, set(outcomes)
        self.interpolated: dict[str, None] = {}

    def of(self, expression: Expression) -> _Sum:
        read = names(expression)
        if self._free.keys().isdisjoint(read):
            return {1.0: expression}
        if self._outcomes.isdisjoint(read):
            return {expression: 1.0}
        assert isinstance(expression, Apply)
        total: _Sum = {}
        for coefficient, term in self._pairs(expression):
            total[coefficient] = _plus(total.get(coefficient, 0.0), term)
        if len(total) > MAX_TERMS:
            raise _too_intricate()
        return total

    def _pairs(self, whole: Apply) -> list[tuple[Expression, Expression]]:
        operation = whole.operation
        if operation not in ("+", "-", "negative", "*", "/"):
            return self._interpolation(whole)
        *first, last = (list(self.of(operand).items()) for operand in whole.operands)
        if operation in ("-", "negative"):
            last = [(c, Apply("negative", (term,))) for c, term in last]
        if operation == "/":
            if len(last) > 1:
                return self._interpolation(whole)
            last = [(_inverse(c), _inverse(term)) for c, term in last]
        if operation in ("*", "/"):
            return [(_times(a, b), _times(s, t)) for (a, s), (b, t) in product(first[0], last)]
        return [pair for pairs in (*first, last) for pair in pairs]

    def _interpolation(self, whole: Apply) -> list[tuple[Expression, Expression]]:
        """By Lagrange's polynomials, which are exact if an input has no other values."""
        inputs = [self._free[name] for name in names(whole) if name in self._free]
        if len(inputs) not in _NODES:
            raise _too_intricate()
        axes = [self._nodes(item, _NODES[len(inputs)]) for item in inputs]
        pairs = []
        for node in product(*axes):
            factors = map(_lagrange, inputs, axes, node)
            values = {item.name: value for item, value in zip(inputs, node, strict=True)}
            pairs.append((reduce(_times, factors), substituted(whole, values)))
        return pairs

    def _nodes(self, item: Input, most: int) -> list[float]:
        """All of a few values, or else Chebyshev's points."""
        if item.low is None or item.high is None:
            if len(item.values or ()) > MAX_TERMS:
                raise _too_intricate()
            return [float(value) for value in item.values or ()]
        step = item.step or float(item.type == "integer")
        if step and (count := int((item.high - item.low) / step + 1e-6) + 1) <= most:
            return [float(f"{item.low + k * step:.14g}") for k in range(count)]
        self.interpolated[item.name] = None
        share = (1 - np.cos(np.linspace(0, np.pi, most))) / 2
        if item.log:
            return list((item.low * (item.high / item.low) ** share).tolist())
        return list((item.low + (item.high - item.low) * share).tolist())


def _lagrange(item: Input, nodes: list[float], own: float) -> Expression:
    """The polynomial in an input that is 1 at ``own``, and 0 at the other nodes."""

    def distance(value: Expression, node: float) -> Expression:
        if item.log:
            return Apply("log", (Apply("/", (value, node)),))
        return Apply("-", (value, node))

    others = [node for node in nodes if node != own]
    ratios: Iterator[Expression] = (
        Apply("/", (distance(item.name, node), distance(own, node))) for node in others
    )
    return reduce(_times, ratios)


def _plus(a: Expression, b: Expression) -> Expression:
    return b if a == 0.0 else Apply("+", (a, b))


def _times(a: Expression, b: Expression) -> Expression:
    return b if a == 1.0 else a if b == 1.0 else Apply("*", (a, b))


def _inverse(a: Expression) -> Expression:
    return a if a == 1.0 else Apply("/", (1.0, a))


def _too_intricate() -> InputError:
    return InputError(
        f"its inputs with simulated = false would need more than {MAX_TERMS} models. Let them only "
        "multiply outcomes, as prices do, or make some of them ordinary inputs"
    )
