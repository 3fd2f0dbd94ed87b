"""A policy on a grid, as arrays, as JSON and as a table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from rankmap.files.answers import answer_header, answer_rows, chosen_outcomes, fields_of
from rankmap.ranking.errors import InputError
from rankmap.views.maps.grid import Axis, Slice
from rankmap.views.maps.landmarks import Marks, place_labels, site_marks
from rankmap.views.maps.layers import DECISION, SURFACES, Layers

if TYPE_CHECKING:
    from rankmap.ranking.answer.estimate import Estimate

MAX_SURFACE_VALUES = 20_000_000
"""The most cells × actions in an array."""
MAX_JSON_SURFACE_VALUES = 500_000
"""The most cells × actions for which the JSON has each action's surfaces."""


class MapArrays:
    """A policy on a grid. Arrays have a dimension for each axis, and NaN outside the constraints.

    Nothing is computed until it is read, and the table is never held whole.
    """

    def __init__(self, policy: Estimate, grid: Slice, outcome: str | None = None) -> None:
        self._policy, self._shown = policy, policy.showing(outcome)
        self._grid = grid
        self._layers: dict[str, np.ndarray] = {}

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The values along each axis, by the input's name."""
        return {axis.input.name: _natural(axis) for axis in self._grid.axes}

    @property
    def fixed(self) -> dict[str, Any]:
        """The value of each input that is not an axis."""
        return self._grid.fixed

    @property
    def action(self) -> np.ndarray:
        """The name of the best action in each cell, or None outside the constraints and where no
        action meets the requirements."""
        names = np.array([*self._policy.actions, None], dtype=object)
        if "best" not in self._layers:  # By itself it takes only the means, which are cheap.
            self._layers["best"] = self._grid.evaluate(self._policy.best)
        return names[np.nan_to_num(self._layers["best"], nan=-1).astype(int)]

    @property
    def expected_loss(self) -> np.ndarray:
        return self.layers()["expected_loss"]

    def layers(self, *surfaces: str) -> dict[str, np.ndarray]:
        """The layers with one number a cell, and the named ones with a last dimension of actions.

        Always: ``best`` (an action's index, or −1), ``confidence``, ``expected_loss``, ``margin``,
        ``z`` and ``failing``. On request: ``mean``, ``sd``, ``probability``, ``noise_sd``,
        ``failure`` and ``feasible``.
        """
        size, actions = self._grid.size, len(self._policy.actions)
        if unknown := [name for name in surfaces if name not in SURFACES]:
            raise InputError(f"unknown layer {unknown[0]!r}; expected one of {', '.join(SURFACES)}")
        if surfaces and size * actions > MAX_SURFACE_VALUES:
            raise InputError(
                f"resolution: {size:,} cells × {actions} actions is above the limit of "
                f"{MAX_SURFACE_VALUES:,} for surfaces; ask for a lower resolution"
            )
        wanted = (*DECISION, *surfaces)
        missing = {
            name: np.full((size, actions) if name in SURFACES else size, np.nan)
            for name in wanted
            if name not in self._layers
        }
        for cells, x in self._grid.blocks() if missing else ():
            block = Layers(self._policy, x, self._shown)
            for name, values in missing.items():
                values[cells] = getattr(block, name)
        for name, values in missing.items():
            self._layers[name] = values.reshape(self._grid.shape + values.shape[1:])
        return {name: self._layers[name] for name in wanted}

    def table(self) -> tuple[list[str], Iterator[list[Any]]]:
        """A header, and a row for each cell that meets the constraints."""
        policy, fields = self._policy, fields_of(self._policy)
        blocks = (
            answer_rows(policy, x, Layers(policy, x, self._shown).as_shown, fields)
            for _, x in self._grid.blocks()
        )
        return answer_header(policy, fields), chain.from_iterable(blocks)

    def to_json(self) -> dict[str, Any]:
        """The map as plain JSON values, with null outside the constraints."""
        detailed = self._grid.size * len(self._policy.actions) <= MAX_JSON_SURFACE_VALUES
        surfaces = [name for name in SURFACES if name != "feasible" or self._policy.required]
        layers = self.layers(*surfaces if detailed else ())
        marks = list(enumerate(site_marks(self._policy, self._grid)))
        return {
            "actions": list(self._policy.actions),
            "goal": self._policy.spec.goal,
            "axes": [
                axis.input.model_dump(include={"name", "unit", "type", "log", "step"})
                | {"values": _natural(axis), "stepped": axis.stepped}
                for axis in self._grid.axes
            ],
            "fixed": self.fixed,
            "action": _nested(layers["best"], int),
            "confidence": _nested(layers["confidence"]),
            "expected_loss": _nested(layers["expected_loss"]),
            "margin": _nested(layers["margin"]),
            "z": _nested(layers["z"]),
            "failing": _nested(layers["failing"], bool),
            "surfaces": {name: _nested(np.moveaxis(layers[name], -1, 0)) for name in surfaces}
            if detailed
            else None,
            "sites": [site for action, mark in marks for site in _sites(action, mark)],
            "failed": [
                {"action": action, "at": at.tolist()}
                for action, mark in marks
                for at in mark.failed_at
            ],
            "labels": [
                asdict(label) | {"cell": list(label.cell)} for label in place_labels(layers["best"])
            ],
        } | self._outcomes()

    def _outcomes(self) -> dict[str, Any]:
        """Each one's mean under the chosen action, if the job has any."""
        policy, names = self._policy, list(self._policy.outcome_models)

        def chosen(x: np.ndarray) -> np.ndarray:
            means = chosen_outcomes(policy, x, policy.names(policy.best(x)))
            return np.array(list(means.values()), dtype=float).T

        if not names:
            return {}
        layers = np.moveaxis(self._grid.evaluate(chosen, len(names)), -1, 0)
        return {"outcomes": dict(zip(names, map(_nested, layers), strict=True))}


def _sites(action: int, marks: Marks) -> list[dict[str, Any]]:
    fields = ("at", "count", "mean", "radius")
    rows = zip(*(getattr(marks, name).tolist() for name in fields), strict=True)
    return [{"action": action, **dict(zip(fields, row, strict=True))} for row in rows]


def _natural(axis: Axis) -> list[Any]:
    if axis.input.values:
        return list(axis.input.values)
    return axis.values.astype(float if axis.input.type == "real" else int).tolist()


def _nested(values: np.ndarray, kind: type = float) -> list[Any]:
    known = np.isfinite(values)
    cells = np.where(known, values, 0).astype(kind).astype(object)
    cells[~known] = None
    return cells.tolist()
