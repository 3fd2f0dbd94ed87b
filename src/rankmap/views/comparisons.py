"""The comparison that users hold: a row for each action, and the same as a table."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, astuple, fields
from typing import Any

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation import comparison
from rankmap.ranking.answer.explanation.comparison import Compared
from rankmap.ranking.errors import InputError
from rankmap.views.display import Shown, aligned, table
from rankmap.views.frames import frame
from rankmap.views.wording import better, input_value, listed, outcome_unit, percent, rounded, span


class Comparison(Shown, Mapping[str, Compared]):
    """By name, each action beside the ``baseline``: over the weight F, or ``at`` one state."""

    def __init__(self, policy: Estimate, baseline: Any = None, at: Any = None) -> None:
        index, self._policy = comparison.baseline_index(policy, baseline), policy
        self.baseline, self.at = policy.actions[index], None
        if at is None and policy.space.names:
            rows = comparison.over_f(policy, index)
        elif len(x := policy.space.parse(at)) == 1:
            rows, (self.at,) = comparison.at_state(policy, index, x), policy.space.states(x)
        else:
            raise InputError(f"at: expected one state, received {len(x)}")
        self._rows = dict(zip(policy.actions, rows, strict=True))

    def __getitem__(self, action: Any) -> Compared:
        try:
            return self._rows[self._policy.spec.action(action).name]
        except InputError:
            raise KeyError(action) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def to_json(self) -> dict[str, Any]:
        rows = {name: asdict(row) for name, row in self.items()}
        return {"baseline": self.baseline, "at": self.at, "actions": rows}

    def table(self) -> tuple[list[str], list[list[Any]]]:
        """A header and rows, with every digit."""
        header = ["action", *(field.name for field in fields(Compared))]
        return header, [[name, *astuple(row)] for name, row in self.items()]

    def to_frame(self) -> Any:
        """A pandas table, with the actions as its index."""
        return frame(*self.table()).set_index("action")

    def __str__(self) -> str:
        return f"{aligned(self.cells())}\n\n{self.caption()}"

    def _html(self) -> list[str]:
        return [table(self.cells(), words=1), self.caption()]

    def cells(self) -> list[list[str]]:
        """The table as text, the best action first."""
        last = "Best in" if self.at is None else "Chance best"
        cells = [["Action", "Mean", "Difference", "95% interval", last]]
        finest = min(filter(None, (row.high - row.low for row in self.values())), default=0) / 2
        for name in sorted(self, key=lambda name: self._policy.spec.sign * self[name].mean):
            row = self[name]
            reach = (row.high - row.low) / 2
            own = [rounded(row.difference, reach), span(row.low, row.high)]
            own = ["baseline", ""] if name == self.baseline else own
            cells.append([name, rounded(row.mean, reach or finest), *own, percent(row.share)])
        return cells

    def caption(self) -> str:
        policy = self._policy
        where = ", averaged over the states" if self.at is None else ""
        if self.at:
            values = map(input_value, policy.space.inputs, self.at.values())
            where = ", at " + listed([f"{n} = {v}" for n, v in zip(self.at, values, strict=True)])
        unit = f" in {unit}" if (unit := outcome_unit(policy.spec)) else ""
        text = f"Means{unit}{where}. {better(policy.spec).capitalize()} is better."
        if policy.required:
            text += " They include where an action breaks the requirements."
        if any(map(len, policy.failed)):
            text += " Where an action fails, its mean is carried over from where it runs."
        return text
