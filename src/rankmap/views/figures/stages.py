"""The maps of a multi-stage policy in one figure."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.problem.spec import Input
from rankmap.views.figures.legend import action_key, fade_key
from rankmap.views.figures.panels import share_titles, small_multiples
from rankmap.views.figures.regions import draw_labels, draw_regions
from rankmap.views.maps import MapArrays
from rankmap.views.maps.grid import Axis, Slice

MAX_PANELS = 9
MAX_PANEL_POINTS = 300
MAX_COLUMNS = 100


def stages_figure(stages: Mapping[int, Estimate], grid: Slice) -> Figure:
    """Over one axis, a map of that input against the stage; over two, evenly spaced stages."""
    actions = next(iter(stages.values())).actions
    symbols: set[str] = set()
    if len(grid.axes) == 1:
        numbers = _spaced(sorted(stages), MAX_COLUMNS)
        item = Input(name="stage", type="integer", low=numbers[0], high=numbers[-1])
        time, (up,) = Axis(item, 0, np.array(numbers, dtype=float)), grid.axes
        columns = [MapArrays(stages[number], grid).layers() for number in numbers]
        layers = {name: np.stack([column[name] for column in columns]) for name in columns[0]}
        figure = Figure(figsize=(5.8, 4.8))
        ax = figure.subplots()
        symbols |= draw_regions(ax, time, up, layers)
        draw_labels(ax, time, up, layers["best"], actions)
    else:
        numbers = _spaced(sorted(stages), MAX_PANELS)
        figure, panels = small_multiples(len(numbers))
        grid = grid.coarsened(MAX_PANEL_POINTS)
        across, up = grid.axes
        for number, ax in zip(numbers, panels, strict=True):
            layers = MapArrays(stages[number], grid).layers()
            symbols |= draw_regions(ax, across, up, layers)
            draw_labels(ax, across, up, layers["best"], actions)
            ax.set_title(f"stage {number}")
        share_titles(panels)
        figure.set_figheight(figure.get_figheight() + 0.5)
    action_key(figure, actions, symbols)
    fade_key(figure)
    return figure


def _spaced(numbers: list[int], limit: int) -> list[int]:
    places = np.linspace(0, len(numbers) - 1, min(limit, len(numbers))).round().astype(int)
    return [numbers[place] for place in places]
