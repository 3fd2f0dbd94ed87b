"""The weight F from a table of states, which a job file names in place of listing them."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rankmap.files.cells import Cells
from rankmap.files.reading import Reading
from rankmap.files.receipts import ImportNotice
from rankmap.files.text import errors_in, read_bytes
from rankmap.files.titles import Wanted
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.schema import LONGEST_TEXT, is_name
from rankmap.ranking.problem.spec import Spec, simulated_part


def read_weight(folder: Path, weight: Mapping[str, Any], spec: Spec) -> dict[str, Any]:
    """Its ``states``; and its ``weights``, if those are given as a column's title.

    With ``only``, each state keeps its other cells, such as an id, as text.
    """
    if not spec.inputs:
        raise InputError("a table of states needs the job's own inputs; list them")
    data = read_bytes(path := folder / Path(weight["states"]).expanduser())
    with errors_in(path):
        cells = Cells(data, simulated_part(spec), Reading())
        free = [item for item in spec.inputs if not item.simulated]
        if any(cells.header.find(Wanted([item.name], item.unit)) for item in free):
            cells = Cells(data, spec, Reading())
        weighing = _weighing(cells, weight.get("weights"))
        rows = cells.begin(weighing)
        x = cells.states(rows, exact=bool(weight.get("only")))
        weights = [cells.numbers(place, rows) for place in weighing]
        kept = cells.settle(rows, remedy="Mend them, or delete them")
    for doubt in cells.receipt.warnings:
        warnings.warn(f"{path}: {doubt}", ImportNotice, stacklevel=1)
    states = cells.space.states(x[kept])
    for place in cells.ignored if weight.get("only") else ():
        title = _as_name(cells.table.name(place))
        while any(title in state for state in states):
            title += "_"
        for state, cell in zip(states, cells.cells(place, rows[kept]), strict=True):
            state |= {title: text} if (text := _as_name(cell)) else {}
    return {"states": states} | ({"weights": weights[0][kept].tolist()} if weights else {})


def _weighing(cells: Cells, title: Any) -> list[int]:
    """The column of the weights, as a list of one or none."""
    if not isinstance(title, str):
        return []
    if len(found := cells.header.named(title)) != 1:
        raise cells.table.missing(f"{title!r:.60} to take the weights from")
    return cells.header.take("weights", found)


def _as_name(cell: Any) -> str:
    allowed = (character if is_name(character) else " " for character in str(cell))
    return " ".join("".join(allowed).split())[:LONGEST_TEXT]
