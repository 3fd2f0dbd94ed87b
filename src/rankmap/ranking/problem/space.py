"""The space of states.

A set of states has three forms: users' dicts; ``x``, an [n, d] array in the inputs' own units with
a category as its index; and ``u``, the same array scaled to the unit cube, where the models work.

A job without inputs has one state. Its arrays have one column, which has no name and is always 0.
"""

import math
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.points import columns_of, count_of
from rankmap.ranking.problem.region import NO_STATE, Corner, Region, Sampler
from rankmap.ranking.problem.schema import State
from rankmap.ranking.problem.spec import Input, Spec, simulated_part

_SLACK = 1e-9
"""How far outside its range, as a share of the range, rounding may have put a value."""
_OFF_STEP = 1e-6
"""How far from its level, as a share of the step, rounding may have put a value."""
_REGIONS: dict[str, Region] = {}
"""By their inputs and constraints: every policy has a space, and a region can be slow to find."""
_MOST_REGIONS = 64
_NAMELESS = Input.model_construct(name="", type="integer", low=0.0, high=0.0)


def _in_single(numbers: np.ndarray, meant: Any) -> np.ndarray:
    """Whether numbers are what single precision makes of those that were meant."""
    with np.errstate(over="ignore"):
        return (numbers == np.asarray(meant, np.float32)) & np.isfinite(numbers)


def latin_hypercube(size: int, dimension: int, rng: np.random.Generator) -> np.ndarray:
    """[size, dimension] points of the unit cube, one in each of ``size`` slices of every axis."""
    slices = rng.random((size, dimension)).argsort(axis=0)
    return (slices + rng.random((size, dimension))) / max(size, 1)


class Space:
    """A box of real, integer and categorical inputs, cut by linear constraints."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self.inputs = spec, tuple(spec.inputs) or (_NAMELESS,)
        self.names = [item.name for item in spec.inputs]
        self.unsimulated = np.array([not item.simulated for item in self.inputs])
        self.dimension = len(self.inputs)
        self.categorical = np.array([item.type == "categorical" for item in self.inputs])
        self.steps = np.array([item.step or float(item.type != "real") for item in self.inputs])
        """The distance between an input's levels; 0 if it is continuous."""
        self.discrete = self.steps > 0
        self.low = np.array([item.low or 0.0 for item in self.inputs])
        self._ceiling = np.array(
            [len(item.values) - 1 if item.values else item.high for item in self.inputs], float
        )
        self._stride = np.where(self.discrete, self.steps, 1.0)
        self._decimals = {j: _decimals(item) for j, item in enumerate(self.inputs) if item.step}
        self._last = np.floor((self._ceiling - self.low) / self._stride + _OFF_STEP)
        self.high = np.where(self.discrete, self._level(self._last), self._ceiling)
        """The largest value that is a state: the last level, for an input with a step."""
        self._log = np.array([item.log for item in self.inputs])
        self._origin = self._linearised(self.low)
        self.span = self._linearised(self.high) - self._origin if self.names else np.ones(1)
        """The length of each input's range: of its logarithm, for a log input."""
        self._categories = [
            {_category_key(value): index for index, value in enumerate(item.values or ())}
            for item in self.inputs
        ]
        self._constraints = [
            (
                np.array([rule.coefficients.get(name, 0.0) for name in self.names]),
                -math.inf if rule.low is None else rule.low,
                math.inf if rule.high is None else rule.high,
            )
            for rule in spec.constraints
        ]

    def _linearised(self, x: np.ndarray) -> np.ndarray:
        return np.log(x, out=np.array(x, dtype=float), where=self._log)

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        return np.clip((self._linearised(x) - self._origin) / self.span, 0.0, 1.0)

    def from_unit(self, u: np.ndarray) -> np.ndarray:
        """The inverse of ``to_unit``. Uniform points give each level or category equal weight."""
        x = self._origin + u * self.span
        if self._log.any():
            np.exp(x, out=x, where=self._log)
        if self.discrete.any():
            level = self._level(np.floor(u * (self._last + 1) + _SLACK))
            x = np.where(self.discrete, np.where(self._log, np.rint(x), level), x)
        return np.clip(x, self.low, self.high)

    def nearest(self, x: np.ndarray) -> np.ndarray:
        """``x`` with every discrete input at its nearest level."""
        number = np.clip(np.rint((x - self.low) / self._stride), 0, self._last)
        return np.where(self.discrete, self._level(number), x)

    @cached_property
    def of_runs(self) -> "Space":
        """That of the simulated inputs alone, which are all that a trial or a run has."""
        return Space(simulated_part(self._spec)) if self.unsimulated.any() else self

    def narrowed(self, states: np.ndarray) -> np.ndarray:
        """``x`` or ``u``, with the columns of ``of_runs``."""
        if self.unsimulated.all():
            return np.zeros((len(states), 1))
        return states[:, ~self.unsimulated] if self.unsimulated.any() else states

    def as_run(self, x: np.ndarray) -> np.ndarray:
        """Where a run at ``x`` is filed: with inputs that aren't simulated at their middle."""
        return np.where(self.unsimulated, self.middle, x)

    def parse_runs(self, points: Any, exact: bool = False) -> np.ndarray:
        """As ``parse`` and then ``as_run``, for states that need only the simulated inputs."""
        own = self.of_runs.parse(points, exact)
        x = np.tile(self.middle, (len(own), 1))
        x[:, ~self.unsimulated] = own[:, : np.count_nonzero(~self.unsimulated)]
        return x

    def run_states(self, x: np.ndarray) -> list[State]:
        return self.of_runs.states(self.narrowed(x))

    @cached_property
    def middle(self) -> np.ndarray:
        """[d] of the box, with the first of any categories."""
        return np.asarray(self.from_unit(np.where(self.categorical, 0.0, 0.5)[None])[0])

    def numbers(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """The inputs as expressions read them, which leaves out categories that are text."""
        return {
            item.name: np.array(item.values, float)[column.astype(int)] if item.values else column
            for item, column in zip(self.inputs, x.T, strict=True)
            if not any(isinstance(value, str) for value in item.values or ())
        }

    def levels(self, column: int, most: int | None = None) -> np.ndarray | None:
        """A discrete input's values, thinned evenly to at most ``most``; None if continuous."""
        if not self.discrete[column]:
            return None
        last = self._last[column]
        number = np.rint(np.linspace(0, last, int(min(last + 1, most or math.inf))))
        return self._level(number[:, None])[:, column]

    def _level(self, number: np.ndarray) -> np.ndarray:
        """Levels by their number, as a person would write them: the third of 0.1 is 0.3."""
        x = self.low + number * self._stride
        for j, decimals in self._decimals.items():
            if decimals is not None:
                x[..., j] = x[..., j].round(decimals) + 0.0
        return np.minimum(x, self._ceiling)

    def feasible(self, x: np.ndarray) -> np.ndarray:
        """[n] whether each state meets the constraints."""
        return self._excess(x) <= 0

    def _excess(self, x: np.ndarray) -> np.ndarray:
        """[n] the worst breach of a constraint, as a share of the range of its sum."""
        excess = np.zeros(len(x))
        for coefficients, low, high in self._constraints:
            total, slack = x @ coefficients, 1e-12 * (np.abs(x) @ np.abs(coefficients))
            width = (self.high - self.low) @ np.abs(coefficients) or 1.0
            excess = np.maximum(excess, (np.maximum(low - total, total - high) - slack) / width)
        return excess

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """[size, d] feasible states, from a Latin hypercube."""
        return self.spread(size, lambda draws: latin_hypercube(draws, self.dimension, rng), rng)

    def spread(self, size: int, design: Sampler, rng: np.random.Generator) -> np.ndarray:
        """[size, d] uniform feasible states, from a design on the unit cube."""
        u = self._region.draw(size, design, rng) if self._constraints else design(size)[:size]
        return self.from_unit(u)

    @cached_property
    def _region(self) -> Region:
        key = repr([self.inputs, [(a.tolist(), *bounds) for a, *bounds in self._constraints]])
        if (region := _REGIONS.get(key)) is None:
            self._require_room()
            region = Region(self.dimension, self._unit_excess, self._corners())
            if len(_REGIONS) >= _MOST_REGIONS:
                _REGIONS.clear()
            _REGIONS[key] = region
        return region

    def _require_room(self) -> None:
        """Refuse at once what a search would take long to give up on."""
        from scipy.optimize import Bounds, LinearConstraint, milp  # Workers do without SciPy.

        for index, (coefficients, low, high) in enumerate(self._constraints):
            if low == high and coefficients[~self.discrete].any():
                raise InputError(
                    f"constraints[{index}]: an equality leaves a real input no room. Drop one of "
                    "its inputs, and compute it in the simulator from the others"
                )
        a, *ends = map(np.array, zip(*self._constraints, strict=True))
        scaled, offset = a * (self.high - self.low), a @ self.low
        size = np.abs(scaled).sum(axis=1) + (~a.any(axis=1))
        rules = LinearConstraint(scaled / size[:, None], *((np.array(ends) - offset) / size))
        if milp(np.zeros(self.dimension), bounds=Bounds(0, 1), constraints=rules).status == 2:
            raise InputError(NO_STATE)

    def _unit_excess(self, u: np.ndarray) -> np.ndarray:
        return self._excess(self.from_unit(u))

    def _corners(self) -> Iterator[Corner]:
        """For each bound, a simplex that holds every point of the unit cube that meets it."""
        for coefficients, low, high in self._constraints:
            for a, bound in ((coefficients, high), (-coefficients, -low)):
                axes = np.flatnonzero((a != 0) & ~self._log)
                size, step = np.abs(a[axes]), self.steps[axes]
                # A level stands for a slice of the axis, so each discrete input needs a step more.
                room = bound - np.minimum(a * self.low, a * self.high).sum() + size @ step
                if 0 < room < math.inf:
                    yield Corner(axes, room / (size * (self.span[axes] + step)), a[axes] < 0)

    def states(self, x: np.ndarray) -> list[State]:
        columns = [self.values(j, x[:, j]) for j in range(self.dimension)] if len(x) else []
        return list(map(dict, map(zip, repeat(self.names), zip(*columns, strict=True))))

    def values(self, column: int, numbers: np.ndarray) -> list[Any]:
        """One input's numbers as a simulator gets them: floats, integers or categories."""
        item = self.inputs[column]
        if item.type == "real":
            return list(numbers.tolist())
        whole = numbers.astype(int).tolist()
        return [item.values[index] for index in whole] if item.values else whole

    def value(self, column: int, raw: Any, exact: bool = False) -> float:
        """One input's value as a number. With ``exact``, a discrete input must be at a level."""
        item = self.inputs[column]
        if isinstance(raw, np.generic | np.ndarray) and raw.size == 1:
            raw = raw.item()
        if item.values:
            index = self._categories[column].get(_category_key(raw))
            if index is None:
                raise InputError(
                    f"{item.name}: unknown category {raw!r:.60}; {suggestion(raw, item.values)}"
                )
            return float(index)
        try:
            number = math.nan if isinstance(raw, bool) else float(raw)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        (value,), (valid,) = self.admit(column, np.array([number]), exact)
        if not valid:
            raise InputError(f"{item.name}: {self.objection(column, raw, number)}")
        return float(value)

    def objection(self, column: int, raw: Any, number: float) -> str:
        """What is wrong with a number that ``admit`` didn't."""
        step, low, high = self.inputs[column].step, self.low[column], self._ceiling[column]
        if not low <= number <= high:
            wanted = f"a number from {low:.12g} to {high:.12g}"
        elif step:
            wanted = f"one of {low:.12g}, {low + step:.12g}, … in steps of {step:.12g}"
        else:
            wanted = "a whole number"
        return f"expected {wanted}, received {raw!r:.60}"

    def admit(self, column: int, numbers: np.ndarray, exact: bool) -> tuple[np.ndarray, np.ndarray]:
        """A numeric input's values with their rounding errors mended, and which are valid."""
        low, high, step = self.low[column], self._ceiling[column], self.steps[column]
        below, above = (low, high) if self._log[column] else (high - low, high - low)
        valid = (numbers >= low - _SLACK * below) & (numbers <= high + _SLACK * above)
        valid |= _in_single(numbers, low) | _in_single(numbers, high)
        numbers = np.clip(numbers, low, high)
        if exact and step:
            level = self.nearest(numbers[:, None])[:, column]
            valid &= (np.abs(numbers - level) <= _OFF_STEP * step) | _in_single(numbers, level)
            numbers = level
        return numbers, valid

    def parse(self, points: Any, exact: bool = False) -> np.ndarray:
        """[n, d] from one state, a list of states or of rows, an array or a data frame.

        Keys and columns that aren't inputs are ignored. Constraints are not checked.
        """
        if not self.names:
            return np.zeros((count_of(points), 1))
        columns = columns_of(points, self.names)
        x = np.empty((len(columns[0]), self.dimension))
        for j, column in enumerate(columns):
            doubtful: Any = range(len(x))
            if not self.categorical[j] and _numeric(column):
                x[:, j], valid = self.admit(j, np.asarray(column, dtype=float), exact)
                doubtful = np.flatnonzero(~valid)
            for i in doubtful:
                try:
                    x[i, j] = self.value(j, column[i], exact)
                except InputError as error:
                    raise InputError(f"point {i}: {error}" if len(x) > 1 else str(error)) from None
        return x


def _numeric(column: Any) -> bool:
    """Whether a column holds plain numbers only, which can be checked all at once."""
    if isinstance(column, np.ndarray) and column.dtype != object:
        return column.dtype.kind in "iuf"
    return all(type(v) is float or (type(v) is int and abs(v) < 2**63) for v in column)


def _decimals(item: Input) -> int | None:
    """The decimal places of a stepped input's levels, if rounding to them is exact."""
    places = max(0, *(-int(Decimal(repr(v)).as_tuple().exponent) for v in (item.low, item.step)))
    largest = max(abs(item.low or 0), abs(item.high or 0))
    return places if places <= 22 and largest * 10.0**places < 2**50 else None


def _category_key(value: Any) -> str:
    """Categories match whatever their letter case, and 2 matches 2.0 and "2"."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return str(value).strip().casefold()
