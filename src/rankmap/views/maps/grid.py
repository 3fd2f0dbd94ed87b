"""The grid of a map: one or two inputs as axes, and a fixed value for each of the others."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Input, Spec
from rankmap.ranking.problem.weight import reference

MAX_CELLS = 2_250_000
DEFAULT_RESOLUTION = {1: 401, 2: 151}
"""Points along each axis, by the number of axes."""
MAX_STEPS = 60
BLOCK = 8192
"""Cells evaluated at once."""
NEAR = 0.15
"""A state is near a slice if each fixed input is within this share of its range."""

Resolution = int | Sequence[int] | None
AxisNames = str | Sequence[str] | None
Fixed = Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class Axis:
    """An input, its column in x, and the values at which it is evaluated (a category's index)."""

    input: Input
    column: int
    values: np.ndarray

    @property
    def step(self) -> float:
        """The distance between the input's values; 0 if it is continuous."""
        return _step(self.input)

    @property
    def stepped(self) -> bool:
        """Whether it is drawn as separate cells: it has categories, or a few values."""
        few = len(self.values) == _levels(self.input) <= MAX_STEPS
        return few or self.input.type == "categorical"


@dataclass(frozen=True, eq=False)
class Slice:
    """A slice of the space. ``anchor`` is a state whose values hold for the inputs not on axes."""

    space: Space
    axes: tuple[Axis, ...]
    anchor: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def columns(self) -> list[int]:
        return [axis.column for axis in self.axes]

    @property
    def fixed(self) -> dict[str, Any]:
        state = self.space.states(self.anchor[None])[0]
        return {name: state[name] for j, name in enumerate(state) if j not in self.columns}

    @property
    def request(self) -> dict[str, Any]:
        """The options that ask for this slice."""
        axes = [axis.input.name for axis in self.axes]
        return {"resolution": self.shape, "axes": axes, "fixed": self.fixed}

    def in_words(self) -> str:
        sides = " × ".join(f"{len(axis.values):,} {axis.input.name}" for axis in self.axes)
        held = ", ".join(f"{name} = {value}" for name, value in self.fixed.items())
        return f"{sides}, at {held}" if held else sides

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The cells that meet the constraints, a block at a time: flat indices, and states."""
        for start in range(0, self.size, BLOCK):
            cells = np.arange(start, min(start + BLOCK, self.size))
            x = np.tile(self.anchor, (len(cells), 1))
            for axis, steps in zip(self.axes, np.unravel_index(cells, self.shape), strict=True):
                x[:, axis.column] = axis.values[steps]
            inside = self.space.feasible(x)
            if inside.any():
                yield cells[inside], x[inside]

    def evaluate(self, function: Callable[[np.ndarray], np.ndarray], *width: int) -> np.ndarray:
        """A function of states [n, d] in every cell, and NaN outside the constraints."""
        values = np.full((self.size, *width), np.nan)
        for cells, x in self.blocks():
            values[cells] = function(x)
        return values.reshape(self.shape + width)

    def coarsened(self, most: int) -> "Slice":
        """The same slice, with at most ``most`` points along each axis that has no categories."""
        axes = (
            replace(axis, values=_values(self.space, axis.column, most))
            if len(axis.values) > most and not axis.input.values
            else axis
            for axis in self.axes
        )
        return replace(self, axes=tuple(axes))

    def near(self, x: np.ndarray) -> np.ndarray:
        """Which states [n, d] lie close enough to the slice's feasible part to be drawn on it."""
        distance = np.abs(self.space.to_unit(x) - self.space.to_unit(self.anchor[None]))
        close = np.where(self.space.categorical, x == self.anchor, distance <= NEAR)
        close[:, self.columns] = close[:, self.space.unsimulated] = True
        projected = np.tile(self.anchor, (len(x), 1))
        projected[:, self.columns] = x[:, self.columns]
        return close.all(axis=1) & self.space.feasible(projected)


def make_grid(
    spec: Spec, space: Space, resolution: Resolution, axes: AxisNames, fixed: Fixed
) -> Slice:
    """Check a request for a slice, and fill in what it leaves out."""
    held = held_values(space, fixed)
    columns = _axis_columns(space, axis_names(space, axes), list(held))
    anchor = _typical_state(spec, space)
    anchor[list(held)] = list(held.values())
    inputs = [space.inputs[j] for j in columns]
    counts = _counts(inputs, resolution)
    chosen = tuple(
        Axis(item, j, _values(space, j, count))
        for item, j, count in zip(inputs, columns, counts, strict=True)
    )
    return Slice(space, chosen, anchor)


def _column(space: Space, field: str, name: object) -> int:
    known = [known.casefold() for known in space.names]
    if (key := str(name).strip().casefold()) not in known:
        raise InputError(f"{field}: unknown input {name!r:.60}; {suggestion(name, space.names)}")
    return known.index(key)


def held_values(space: Space, fixed: Fixed) -> dict[int, float]:
    """The fixed inputs' values, by column."""
    if not isinstance(fixed, Mapping | None):
        raise InputError(f"fixed: expected values by input name, received {fixed!r:.60}")
    given = {_column(space, "fixed", name): raw for name, raw in (fixed or {}).items()}
    try:
        return {j: space.value(j, raw, exact=True) for j, raw in given.items()}
    except InputError as error:
        raise InputError(f"fixed: {error}") from None


def axis_names(space: Space, axes: AxisNames) -> list[str]:
    if not (axes is None or np.iterable(axes)):
        raise InputError(f"axes: expected the names of one or two inputs, received {axes!r:.60}")
    given = [] if axes is None else [axes] if isinstance(axes, str) else list(axes)
    # A comma separates names, unless it is part of one.
    parts = ([text] if text in space.names else str(text).split(",") for text in given)
    return [name for part in parts for name in part if name]


def _axis_columns(space: Space, names: list[str], held: list[int]) -> list[int]:
    if not names:
        free = [j for j in range(space.dimension) if j not in held]
        if not free:
            raise InputError("fixed: every input has a value; leave one or two free as axes")
        return free[:2]
    columns = [_column(space, "axes", name) for name in names]
    if len(columns) > 2 or len(set(columns)) < len(columns):
        raise InputError(f"axes: expected one or two different inputs, received {names!r:.200}")
    if both := set(columns) & set(held):
        raise InputError(
            f"{space.names[min(both)]!r} is both an axis and fixed; it can only be one"
        )
    return columns


def _counts(inputs: list[Input], resolution: Resolution) -> list[int]:
    if resolution is None:
        resolution = DEFAULT_RESOLUTION[len(inputs)]
    asked: list[Any]
    asked = list(resolution) if isinstance(resolution, list | tuple) else [resolution] * len(inputs)
    if len(asked) != len(inputs) or not all(
        isinstance(count, int | np.integer) and count >= 2 for count in asked
    ):
        raise InputError(
            "resolution: expected a whole number of at least 2, or one for each axis; "
            f"received {resolution!r:.60}"
        )
    counts = [
        len(item.values) if item.values else int(min(int(count), _levels(item)))
        for item, count in zip(inputs, asked, strict=True)
    ]
    if math.prod(counts) > MAX_CELLS:
        raise InputError(
            f"resolution: {' × '.join(map(str, counts))} cells is above the limit of "
            f"{MAX_CELLS:,}; ask for a lower resolution"
        )
    return counts


def _bounds(item: Input) -> tuple[float, float]:
    if item.low is None or item.high is None:
        return 0.0, len(item.values or []) - 1.0
    return item.low, item.high


def _step(item: Input) -> float:
    return item.step or float(item.type != "real")


def _levels(item: Input) -> float:
    """How many values the input can take."""
    low, high = _bounds(item)
    return math.floor((high - low) / step + 1e-6) + 1 if (step := _step(item)) else math.inf


def _values(space: Space, column: int, count: int) -> np.ndarray:
    item = space.inputs[column]
    spread = np.geomspace if item.log and count < _levels(item) else np.linspace
    values = spread(space.low[column], space.high[column], count)
    return np.unique(space.nearest(values[:, None])[:, column])


def _typical_state(spec: Spec, space: Space) -> np.ndarray:
    """The middle of the box; or, if that is no guide, a state near the centre of the weight F."""
    middle = space.middle.copy()
    if space.dimension == 1 or (spec.weight is None and space.feasible(middle[None])[0]):
        return middle
    x, weights = reference(spec, space, 1024, np.random.default_rng(0))
    unit = space.to_unit(x)
    return x[np.linalg.norm(unit - weights @ unit, axis=1).argmin()].copy()
