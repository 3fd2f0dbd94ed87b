"""Figures over one axis: each action's curve with its band, and a strip of the best action."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rankmap.ranking.problem.spec import Input
from rankmap.views.figures.frame import frame
from rankmap.views.figures.legend import action_key, widen
from rankmap.views.figures.regions import DOT_AREA, LayerArrays, draw_labels, draw_regions
from rankmap.views.figures.text import plain_names
from rankmap.views.maps.grid import Axis
from rankmap.views.maps.landmarks import Marks
from rankmap.views.palette import colour

Z95 = 1.96
FEW = 6
MAX_END_LABELS = 24
BOTTOM_TO_TOP = Axis(Input(name="best", low=0, high=1), 0, np.linspace(0, 1, 3))
"""The height of the strip. Its middle cell takes the labels."""


def draw_curves(ax: Axes, axis: Axis, values: np.ndarray, sd: np.ndarray | None = None) -> None:
    """Draw ``values`` [n, L], with 95% intervals if ``sd`` is given."""
    frame(ax, axis)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y")
    count = values.shape[1]
    for action, y in enumerate(values.T):
        reach = None if sd is None else Z95 * sd[:, action]
        if axis.input.values:
            x = axis.values + min(0.15 * count, 0.8) * ((action + 0.5) / count - 0.5)
            ax.errorbar(x, y, reach, fmt="o", ms=4.5, lw=1.3, color=colour(action))
            continue
        ax.plot(axis.values, y, color=colour(action), lw=1.6 if count <= FEW else 1.1)
        if reach is not None:
            alpha = 0.2 if count <= FEW else 0.09
            ax.fill_between(axis.values, y - reach, y + reach, fc=colour(action), alpha=alpha)


def name_curves(
    figure: Figure,
    ax: Axes,
    axis: Axis,
    values: np.ndarray,
    actions: Sequence[str],
    symbols: set[str],
) -> None:
    """Add the key. Where colour alone would not tell the curves apart, name each at its end."""
    known = np.flatnonzero(np.isfinite(values[:, 0]))
    if not FEW < len(actions) <= MAX_END_LABELS or axis.input.values or not len(known):
        action_key(figure, actions, symbols)
        return
    names, ends = plain_names(actions), values[known[-1]]
    heights = np.linspace(0.02, 0.98, len(names))
    for action, height in zip(ends.argsort(), heights, strict=True):
        leader = {"arrowstyle": "-", "color": colour(action), "lw": 0.6, "relpos": (0, 0.5)}
        ax.annotate(
            names[action],
            (axis.values[known[-1]], ends[action]),
            (1.1, height),
            textcoords="axes fraction",
            arrowprops=leader | {"shrinkB": 0},
            size=8,
            va="center",
        )
    widen(figure, names)
    if symbols:
        action_key(figure, [], symbols)


def draw_site_means(ax: Axes, marks: Sequence[Marks]) -> set[str]:
    """Draw each site at its sample mean, without letting outliers flatten the curves."""
    low, high = ax.get_ylim()
    for action, mark in enumerate(marks):
        areas = 0.7 * DOT_AREA * mark.radius**2
        ax.scatter(mark.at[:, 0], mark.mean, s=areas, c=colour(action), alpha=0.7, lw=0)
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(bottom, low - (high - low) / 2), min(top, high + (high - low) / 2))
    return {"site"} if any(len(mark.at) for mark in marks) else set()


def draw_strip(ax: Axes, axis: Axis, layers: LayerArrays, names: Sequence[str]) -> set[str]:
    """Draw the map itself as a ribbon along the axis."""
    ribbon = {name: np.repeat(values[:, None], 3, axis=1) for name, values in layers.items()}
    symbols = draw_regions(ax, axis, BOTTOM_TO_TOP, ribbon)
    draw_labels(ax, axis, BOTTOM_TO_TOP, ribbon["best"], names, strip=True)
    ax.set_yticks([])
    ax.yaxis.label.set(rotation=0, ha="right", va="center")
    return symbols
