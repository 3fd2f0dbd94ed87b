"""The columns of states, in whatever form Python holds them. Names count wherever there are any."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rankmap.ranking.errors import InputError


def columns_of(points: Any, names: Sequence[str]) -> list[Any]:
    """A column for each of ``names``, from one state or many."""
    if (titles := _titles(points)) is not None:
        _require(names, titles, "the data frame")
        return [np.atleast_1d(np.asarray(points[name])) for name in names]
    if (single := by_name(points)) is not None and not _is_column(points, names):
        points = [single]
    if isinstance(points, list | tuple):
        named = [point if type(point) is dict else by_name(point) for point in points]
        states = [state for state in named if state is not None]
        if len(states) == len(points):
            wanted = set(names)
            for index, state in enumerate(states):
                if not state.keys() >= wanted:
                    _require(names, list(state), f"point {index}" if states[1:] else "the state")
            return [[state[name] for state in states] for name in names]
    rows = points if isinstance(points, np.ndarray) else np.array(points, dtype=object)
    if rows.ndim == 1 and len(names) in (1, len(rows)):
        rows = rows.reshape(-1, len(names))
    if rows.ndim != 2 or rows.shape[1] != len(names):
        raise InputError(
            f"expected dicts, a data frame or an [n, {len(names)}] array with the columns "
            f"{', '.join(names)}; received shape {list(rows.shape)}"
        )
    return list(rows.T)


def count_of(points: Any) -> int:
    """How many states there are, where they have no inputs."""
    return (
        1
        if points is None or (by_name(points) is not None and _titles(points) is None)
        else len(points)
    )


def by_name(point: Any) -> Mapping[str, Any] | None:
    """One state that names its values: a dict, a named tuple, a record, a data frame's row."""
    if isinstance(point, Mapping):
        return point
    if hasattr(point, "_asdict"):
        return dict(point._asdict())
    if isinstance(point, np.void) and point.dtype.names:
        return dict(zip(point.dtype.names, point.item(), strict=True))
    if hasattr(point, "items") and any(isinstance(key, str) for key, _ in point.items()):
        return dict(point.items())
    return None


def _titles(points: Any) -> list[Any] | None:
    """Of an Arrow table, a data frame or a structured array."""
    if hasattr(type(points), "column_names"):
        return list(points.column_names)
    if getattr(points, "ndim", 2) == 2 and hasattr(points, "columns"):
        return list(points.columns)
    if isinstance(points, np.ndarray) and points.dtype.names:
        return list(points.dtype.names)
    return None


def _is_column(points: Any, names: Sequence[str]) -> bool:
    """Whether a labelled series holds many values of the only input, rather than one state."""
    return len(names) == 1 and hasattr(points, "dtype") and names[0] not in (by_name(points) or ())


def _require(names: Sequence[str], given: list[Any], where: str) -> None:
    for name in names:
        if name not in given:
            raise InputError(f"{where} lacks the input {name!r}; it has {given!r:.200}")
        if given.count(name) > 1:
            raise InputError(f"{where} has two columns called {name!r}; drop one")
