"""States as a step function sees them, which may lie outside the box, to and from arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.schema import LARGEST, State
from rankmap.ranking.problem.space import Space
from rankmap.simulators.errors import SimulatorError


class Columns:
    def __init__(self, space: Space) -> None:
        self._space = space

    def arrays(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """A new array for each input, of floats, integers or categories."""
        arrays = {}
        for item, column in zip(self._space.inputs, x.T, strict=True):
            column = column.astype(float if item.type == "real" else int)
            if item.values:
                mixed = len({type(value) for value in item.values}) > 1
                column = np.array(item.values, dtype=object if mixed else None)[column]
            arrays[item.name] = column
        return arrays

    def states(self, x: np.ndarray) -> list[State]:
        columns = [column.tolist() for column in self.arrays(x).values()]
        return [
            dict(zip(self._space.names, row, strict=True)) for row in zip(*columns, strict=True)
        ]

    def read(self, arrays: Any, count: int, ignore: np.ndarray | None = None) -> np.ndarray:
        """``[count, d]`` from an array or one value for each input. Ignored rows become 0."""
        self._check_names(arrays)
        x = np.empty((count, self._space.dimension), order="F")
        for index, item in enumerate(self._space.inputs):
            column = arrays[item.name]
            if item.values:
                column = self._indices(index, column, ignore)
            x[:, index] = numbers(column, count, f"the state's {item.name!r}", ignore)
            if item.type == "integer" and (parts := x[x[:, index] % 1 != 0, index]).size:
                raise SimulatorError(
                    f"the state's {item.name!r}: expected a whole number, received {parts[0]:g}"
                )
        return x

    def read_each(self, states: Sequence[Any]) -> np.ndarray:
        for state in states:
            self._check_names(state)
        arrays = {name: [state[name] for state in states] for name in self._space.names}
        return self.read(arrays, len(states))

    def _check_names(self, state: Any) -> None:
        if not isinstance(state, Mapping) or state.keys() != set(self._space.names):
            received = list(state) if isinstance(state, Mapping) else state
            raise SimulatorError(
                f"expected a state: a dict with the keys {list(self._space.names)}, "
                f"received {received!r:.100}"
            )

    def _indices(self, index: int, column: Any, ignore: np.ndarray | None) -> np.ndarray:
        cells = np.asarray(column, dtype=object)
        if ignore is not None and cells.shape == ignore.shape:
            cells = np.where(ignore, self._space.inputs[index].values[0], cells)  # type: ignore[index]
        try:
            known = {cell: self._space.value(index, cell) for cell in set(cells.flat)}
        except InputError as error:
            raise SimulatorError(f"the state's {self._space.names[index]!r}: {error}") from None
        return np.reshape([known[cell] for cell in cells.flat], cells.shape)


def numbers(values: Any, count: int, what: str, ignore: np.ndarray | None = None) -> np.ndarray:
    """``count`` finite floats, from as many or from one. Those ignored become 0."""
    try:
        array = np.asarray(values, dtype=float)
        array = array if array.shape == (count,) else np.broadcast_to(array, count)
    except (TypeError, ValueError):
        raise SimulatorError(
            f"{what}: expected a number for each of {count} path(s), received {values!r:.60}"
        ) from None
    if ignore is not None:
        array = np.where(ignore, 0, array)
    if np.count_nonzero(usable := np.abs(array) <= LARGEST) < count:
        raise SimulatorError(f"{what}: expected a finite number, received {array[~usable][0]}")
    return array
