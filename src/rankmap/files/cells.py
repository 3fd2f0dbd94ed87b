"""A table's columns as a job's states, names and numbers, with the faults of its rows."""

import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankmap.files.numbers import AmbiguousError, Notation, Percentage, as_bits, may_be, shifted
from rankmap.files.reading import Reading
from rankmap.files.receipts import MOST_LISTED, ImportReceipt, SkippedRow, whose
from rankmap.files.tables import inert, is_whole, read_table
from rankmap.files.text import name_key
from rankmap.files.titles import Header, Wanted, exact_key, keys_of, loose_key, unit_in
from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Input, Spec

_PERCENT_UNITS = ("%", "percent", "per cent", "pct")


@dataclass(frozen=True)
class Fault:
    column: int
    problem: str
    foreign: str | None = None
    """Why the row, though sound, doesn't apply to this job."""


class Cells:
    """A table that has a column for each input.

    Columns are read whole. A cell at fault gives NaN or -1 and is noted, and ``settle`` then
    refuses the table or leaves its row out. ``rows`` are always indices into the table.
    """

    def __init__(
        self, data: bytes, spec: Spec, reading: Reading, others: Sequence[Wanted] = ()
    ) -> None:
        """A whole header has one of ``others`` too, if there are any."""
        self.spec, self.space, self.reading = spec, Space(spec), reading
        self.mapped = {name_key(name): titles for name, titles in reading.columns.items()}
        inputs = [
            Wanted(self.mapped.get(name_key(item.name), [item.name]), item.unit)
            for item in spec.inputs
        ]

        def score(cells: Sequence[Any]) -> int:
            keys = keys_of(cells)
            found = 2 * sum(wanted.among(keys) for wanted in inputs)  # Each outweighs the others.
            return found + any(
                wanted.among(keys) for wanted in others[: None if found or not inputs else 1]
            )

        names = [*spec.action_names, *(str(v) for item in spec.inputs for v in item.values or [])]
        names += [str(level) for own in spec.actions for level in (own.levers or {}).values()]
        names += [title for wanted in (*inputs, *others) for title in wanted.titles]
        names += [
            text
            for pairs in (reading.columns, reading.where)
            for texts in pairs.values()
            for text in texts
        ]
        self.table = read_table(data, score, 2 * len(inputs) + bool(others), names, reading)
        self.header = Header(self.table)
        self.notation = Notation(reading.decimal, True)
        self.faults: dict[int, Fault] = {}
        self.receipt = ImportReceipt()
        self._filters: list[int] = []
        self.inputs = self._find_inputs(inputs)
        for place, item in zip(self.inputs, spec.inputs, strict=True):
            self.compare_units(place, item.name, item.unit)

    def _find_inputs(self, wanted: list[Wanted]) -> list[int]:
        places: dict[int, int] = {}
        order = sorted(
            range(len(wanted)), key=lambda j: name_key(self.space.names[j]) not in self.mapped
        )
        for loosely in (False, True):
            for j in order:
                if j not in places and (found := self.header.find(wanted[j], loosely=loosely)):
                    (places[j],) = self.header.take(self.space.names[j], found)
        if absent := [j for j in range(len(wanted)) if j not in places]:
            what = " or ".join(repr(wanted[j].titles[0]) for j in absent)
            raise self.table.missing(what, advice_to_map(self.space.names[absent[0]]))
        for j, item in enumerate(self.spec.inputs):
            if len(wanted[j].titles) > 1:
                raise InputError(f"column: the input {item.name!r} takes one column")
        return [places[j] for j in range(len(wanted))]

    def compare_units(self, place: int, name: str, unit: str | None) -> None:
        title = self.table.titles[place]
        written = None if exact_key(title) == exact_key(name) else unit_in(title)
        if written and loose_key(written) not in (loose_key(name), self.header.taken[place]):
            self._doubt_unit(place, written, unit)

    def _doubt_unit(self, place: int, written: str, unit: str | None) -> None:
        if unit and not may_be(written, unit):
            name, outcome = self.header.taken[place], self.spec.outcome
            if outcome and outcome.name and name in ("value", "mean", *self.spec.action_names):
                name = name if place in self.inputs else outcome.name
            self.receipt.warnings.append(
                f"the column {self.table.name(place)!r} was read as it stands, in {written}, "
                f"though the job has {name!r} in {unit}"
            )

    def begin(self, numeric: Iterable[int] = ()) -> np.ndarray:
        """Learn the notation from the inputs and ``numeric``, and give the rows that are wanted."""
        table = self.table
        if unsaved := table.unsaved.keys() & self.header.taken.keys():
            place = min(unsaved)
            raise InputError(
                f"row {table.unsaved[place]}, column {table.name(place)!r:.60}: the formula has no "
                "saved value; recalculate the file in a spreadsheet and save it, or write values"
            )
        if not table.rows:
            raise InputError(f"there are no rows below the header in row {table.header_row}")
        if self.reading.decimal is None:
            small = np.maximum(np.abs(self.space.low), np.abs(self.space.high)) < 1000
            columns = [
                (table.columns[place], bool(small[j]))
                for j, place in enumerate(self.inputs)
                if not self.space.categorical[j]
            ]
            columns += [(table.columns[place], False) for place in numeric]
            self.notation = Notation.of(columns, table.delimiter)
        rows = np.arange(len(table.rows))
        for title, kept in self.reading.where.items():
            rows = self._filtered(rows, title, kept)
        self.receipt.filtered_rows = len(table.rows) - len(rows)
        self._note_overflow(rows)
        return rows

    def _filtered(self, rows: np.ndarray, title: str, kept: list[str]) -> np.ndarray:
        places = self.header.named(title, anywhere=True) or [
            place for place, name in self.header.taken.items() if name_key(name) == name_key(title)
        ]
        if len(places) != 1:
            raise self.table.missing(f"{title!r} to filter by")
        self._filters += places
        cells, matching = self.cells(places[0], rows), self._matcher(kept)
        chosen = {cell for cell in set(cells) if matching(cell)}
        if not chosen:
            held = ", ".join(f"{str(cell)!r:.40}" for cell in list(dict.fromkeys(cells))[:12])
            raise InputError(f"where: no row has {kept[0]!r:.60} under {title!r}; it holds {held}")
        return rows[[cell in chosen for cell in cells]]

    def _note_overflow(self, rows: np.ndarray) -> None:
        table, width = self.table, len(self.table.titles)
        spare_last = table.delimiter == "," and width - 1 not in self.header.taken
        # A row that is too long may have been misjudged by the filter, so all of them count.
        for row, extra in table.overflow.items():
            if any(map(str.strip, extra)) or (spare_last and table.columns[-1][row].isdigit()):
                self.faults[row] = Fault(
                    width,
                    f"the row has {width + len(extra)} cells and the header {width}; put quotes "
                    f"around a cell that holds {table.delimiter!r}",
                )

    def cells(self, place: int, rows: np.ndarray) -> Sequence[Any]:
        column = self.table.columns[place]
        return column if len(rows) == len(column) else [column[row] for row in rows.tolist()]

    def blame(self, rows: np.ndarray, fault: Fault) -> None:
        for row in rows.tolist():
            self._note(row, fault)

    def _note(self, row: int, fault: Fault) -> None:
        """A row keeps its first fault, except that a bad cell outranks a state of another job."""
        if row not in self.faults or (self.faults[row].foreign and not fault.foreign):
            self.faults[row] = fault

    def numbers(
        self, place: int, rows: np.ndarray, unit: str | None = None, whole: bool = False
    ) -> np.ndarray:
        """[rows] a column of numbers that has no range."""
        return self._numbers(place, rows, whole, unit, None)

    def _numbers(
        self, place: int, rows: np.ndarray, whole: bool, unit: str | None, item: Input | None
    ) -> np.ndarray:
        cells = self.cells(place, rows)
        if (numbers := self.notation.column(cells)) is not None:
            return numbers
        cells, numbers, units = as_bits(cells), np.full(len(rows), np.nan), [""] * len(rows)
        for i, (row, cell) in enumerate(zip(rows.tolist(), cells, strict=True)):
            try:
                numbers[i], units[i] = self.notation.number(cell, whole)
            except AmbiguousError as error:
                if row not in self.faults or self.faults[row].foreign:
                    raise InputError(f"{self.table.place(row, place)}: {error}") from None
            except InputError as error:
                self._note(row, Fault(place, str(error)))
        if len(kinds := [kind for kind in dict.fromkeys(units) if kind]) > 1:
            where = self.table.place(rows[units.index(kinds[1])], place)
            raise InputError(f"{where}: {kinds[1]} follows {kinds[0]}; keep to one unit a column")
        if kinds == ["%"]:
            marked = np.flatnonzero([kind == "%" for kind in units])
            percent = self.reading.percent or _percent_means(numbers[marked], unit, item)
            if percent is None and not isinstance(cells[marked[0]], Percentage):
                number = numbers[marked[0]]
                raise InputError(
                    f"{self.table.place(rows[marked[0]], place)}: {cells[marked[0]]!r} is "
                    f"ambiguous: it could be {shifted(number, -2):g} or {number:g}; say which with "
                    "the option percent, as in --percent fraction or --percent number"
                )
            if percent != "number":
                numbers[marked] = [shifted(number, -2) for number in numbers[marked]]
        elif kinds:
            self._doubt_unit(place, kinds[0], unit)
        return numbers

    def states(self, rows: np.ndarray, *, exact: bool) -> np.ndarray:
        """[rows, d], checked against the space."""
        x = np.zeros((len(rows), self.space.dimension))
        for j, (item, place) in enumerate(zip(self.spec.inputs, self.inputs, strict=True)):
            if item.values:
                x[:, j] = self.choices(place, rows, item.values, f"category of {item.name!r}")
                continue
            numbers = self._numbers(place, rows, item.type == "integer", item.unit, item)
            x[:, j], valid = self.space.admit(j, numbers, exact)
            for i in np.flatnonzero(~valid & ~np.isnan(numbers)).tolist():
                number = float(numbers[i])
                shown = int(number) if number.is_integer() and abs(number) < 1e16 else number
                problem = self.space.objection(j, shown, number)
                self._note(int(rows[i]), Fault(place, problem, outside(item, number)))
        return x

    def choices(self, place: int, rows: np.ndarray, options: list[Any], what: str) -> np.ndarray:
        """[rows] the position of the option that each cell names."""
        cells, matching = self.cells(place, rows), self._matcher(options)
        if not self.table.delimiter:  # In a workbook, 1 and TRUE are equal and yet two cells.
            cells = [str(cell) if isinstance(cell, bool) else cell for cell in cells]
        known = {cell: found[0] if len(found := matching(cell)) == 1 else -1 for cell in set(cells)}
        positions = np.fromiter(map(known.__getitem__, cells), int, len(cells))
        faults: dict[Any, Fault] = {}
        for i in np.flatnonzero(positions < 0).tolist():
            if (cell := cells[i]) not in faults:
                problem = (
                    f"{str(cell)!r:.60} is no {what}"
                    if cell != ""
                    else f"an empty cell is no {what}"
                )
                advice = f"; {suggestion(str(cell)[:200], options)}" if len(faults) < 50 else ""
                foreign = problem if len(faults) < 50 else f"another name is no {what}"
                faults[cell] = Fault(place, problem + advice, None if cell == "" else foreign)
            self._note(int(rows[i]), faults[cell])
        return positions

    def _matcher(self, options: list[Any]) -> Callable[[Any], list[int]]:
        """A function from a cell to the positions of the options that it may name.

        Spreadsheets turn 01 into 1 and 0.5 into 0,5, and mark text with an apostrophe. NetLogo
        puts text in quotes of its own.
        """
        keys = [name_key(str(option)) for option in options]
        exact = {key: place for place, key in enumerate(keys)}
        exact |= {name_key(inert(o)): p for p, o in enumerate(options) if isinstance(o, str)}
        values = [_value(option) for option in options]

        def matching(cell: Any) -> list[int]:
            if (key := name_key(str(cell))) in exact:
                return [exact[key]]
            bare = key[1:-1] if key[:1] == key[-1:] == '"' else key.removeprefix("'")
            number = self._plain_number(cell)
            return [
                place
                for place in range(len(options))
                if keys[place] == bare or (number is not None and number == values[place])
            ]

        return matching

    def _plain_number(self, cell: Any) -> float | None:
        with suppress(InputError):
            number, unit = self.notation.number(cell)
            if isinstance(cell, Percentage):
                return float(cell)
            return None if unit == "%" else number
        return None

    def settle(
        self,
        rows: np.ndarray,
        runs: np.ndarray | None = None,
        actions: np.ndarray | None = None,
        remedy: str = "",
    ) -> np.ndarray:
        """[rows] whether each is kept, unless a fault refuses the table. It fills in the receipt.

        Given each row's number of ``runs``, sound rows that don't apply to this job are counted as
        left behind, and are no fault. ``actions`` are those of all the table's rows, or -1.
        ``remedy`` is for a table whose rows can't be skipped.
        """
        table, receipt = self.table, self.receipt
        counts = {} if runs is None else dict(zip(rows.tolist(), runs.tolist(), strict=True))
        left: Counter[str] = Counter()
        bad, fillers = [], 0
        for row, fault in sorted(self.faults.items()):
            if fault.foreign and row in counts:
                left[fault.foreign] += counts[row]
            elif self._is_filler(row):
                fillers += 1
            else:
                bad.append((row, fault))
        kept = ~np.isin(rows, list(self.faults))
        reasons = [f"{table.place(row, f.column)}: {f.problem}" for row, f in bad[:MOST_LISTED]]
        named = Counter(actions[row] for row, _ in bad) if actions is not None else Counter()
        by_action = {name: named[a] for a, name in enumerate(self.spec.action_names) if named[a]}
        if bad and not (kept.any() or left):
            raise InputError(reasons[0])
        if bad and not self.reading.skip_bad_rows:
            raise InputError(
                f"{reasons[0]}\n{len(bad):,} of {len(rows):,} rows can't be read"
                f"{whose(by_action)}. {remedy or self._remedy(*bad[0])}"
            )
        receipt.rows, receipt.skipped_rows, receipt.left = int(kept.sum()), len(bad), dict(left)
        receipt.skipped = [
            SkippedRow(row=table.rows[row], reason=reason)
            for (row, _), reason in zip(bad, reasons, strict=False)
        ]
        receipt.skipped_by_action = by_action
        self._account(fillers)
        return kept

    def _remedy(self, row: int, fault: Fault) -> str:
        label = fault.column in self.inputs or self.header.taken.get(fault.column) == "action"
        if label and row and self.table.columns[fault.column][row] == "":
            return "If an empty cell stands for the one above, fill it in; else --skip-bad-rows"
        return "Mend them, or leave them out with the option skip_bad_rows, as in --skip-bad-rows"

    def _account(self, fillers: int) -> None:
        """Say what became of each column, and of the rows that held no run."""
        table, receipt = self.table, self.receipt
        for place, name in sorted(self.header.taken.items()):
            receipt.columns.setdefault(name, []).append(table.name(place))
        receipt.ignored_columns = list(map(table.name, self.ignored))
        others = {
            "above the header": table.above,
            "as comments": len(table.comments),
            "as blank, or the header again": fillers,
        }
        receipt.other_rows = {what: count for what, count in others.items() if count}
        if whole := [n for n, cells in table.comments if is_whole(cells, len(table.titles))]:
            receipt.warnings.append(
                f"{len(whole):,} row(s) that begin with # were left out as comments, from row "
                f"{whole[0]}; if they count, remove the #"
            )

    @property
    def ignored(self) -> list[int]:
        """The columns that hold something, and served for nothing."""
        table = self.table
        return [
            place
            for place in self.header.free
            if place not in self._filters and (table.titles[place] or any(table.columns[place]))
        ]

    def _is_filler(self, row: int) -> bool:
        """Whether a row is empty where it matters, or repeats the header, as joined files do."""
        table, taken = self.table, self.header.taken
        cells = [exact_key(table.columns[place][row]) for place in taken]
        titles = [exact_key(table.titles[place]) for place in taken]
        if cells == titles or not (any(cells) or any(table.overflow.get(row, ()))):
            return True
        if set(cells) & set(titles) and {exact_key(c[row]) for c in table.columns} >= set(titles):
            raise InputError(
                f"row {table.rows[row]}: a second header, with its columns in another order; "
                "import the two tables one by one"
            )
        return False


def advice_to_map(name: str) -> str:
    return (
        ". If one of them is that column, say so with the option columns, as in "
        f"--column {shlex.quote(f'{name}=TITLE')}"
    )


def outside(item: Input, number: float) -> str:
    """Why a run at this value is no state of the input."""
    assert item.low is not None and item.high is not None
    if not item.low <= number <= item.high:
        return f"{item.name} is outside {item.low:.12g} to {item.high:.12g}"
    return f"{item.name} is between steps" if item.step else f"{item.name} is not whole"


def _percent_means(numbers: np.ndarray, unit: str | None, item: Input | None) -> str | None:
    """Whether 50% is the "number" 50 or the "fraction" 0.5, if the unit or the range says."""
    if name_key(unit or "") in _PERCENT_UNITS:
        return "number"
    if item is None or item.low is None or item.high is None:
        return None
    as_numbers, as_fractions = (
        np.mean((values >= item.low) & (values <= item.high)) for values in (numbers, numbers / 100)
    )
    if item.high == 100 or as_numbers > as_fractions:
        return "number"
    # A few numbers beyond a wide range are bad rows, and no sign that the rest are fractions.
    narrow = max(abs(item.low), abs(item.high)) <= 1
    return "fraction" if as_fractions > as_numbers and (narrow or as_numbers < 0.5) else None


def _value(option: Any) -> float | None:
    with suppress(ValueError):
        return float(option)
    return None
