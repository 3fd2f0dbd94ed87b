"""The maps that users hold, which show their picture in a notebook."""

from collections.abc import Iterator
from typing import Any

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.staged import StagedEstimate
from rankmap.views import maps
from rankmap.views.display import Shown, picture
from rankmap.views.frames import frame
from rankmap.views.maps import staged
from rankmap.views.maps.grid import Slice
from rankmap.views.wording import counted


def _page(policy: Estimate | StagedEstimate, grid: Slice) -> list[str]:
    from rankmap.views.figures import render  # Matplotlib is slow to import

    return [picture(render(policy, **grid.request), "Map of the best action")]


class Map(maps.MapArrays, Shown):
    """A policy on a grid. Arrays have a dimension an axis, and NaN outside the constraints."""

    def to_frame(self) -> Any:
        """The table, for pandas."""
        return frame(*self.table())

    def __str__(self) -> str:
        return f"<map of {self._grid.in_words()}>"

    def _html(self) -> list[str]:
        return _page(self._policy, self._grid)


class StagedMap(Shown):
    """Every stage on the same grid."""

    def __init__(self, policy: StagedEstimate, grid: Slice) -> None:
        self._policy, self._grid = policy, grid
        self.stages = {number: Map(stage, grid) for number, stage in policy.solved.items()}

    def table(self) -> tuple[list[str], Iterator[list[Any]]]:
        """The stages' tables one below the other, with the stage as the first column."""
        return staged.stacked({number: one.table() for number, one in self.stages.items()})

    def to_frame(self) -> Any:
        """The table, for pandas."""
        return frame(*self.table())

    def __str__(self) -> str:
        return f"<maps of {counted(len(self.stages), 'stage')}, each {self._grid.in_words()}>"

    def _html(self) -> list[str]:
        return _page(self._policy, self._grid)
