"""The map over two axes: each action's region, faded where the ranking is in doubt."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from rankmap.ranking.surrogate.failures import FAILING
from rankmap.views.figures.frame import frame, nodes
from rankmap.views.figures.legend import HATCH, UNMET, tint
from rankmap.views.figures.text import plain_names
from rankmap.views.maps.grid import Axis
from rankmap.views.maps.landmarks import ACROSS, Marks, place_labels
from rankmap.views.maps.layers import MAX_Z
from rankmap.views.palette import FADE_SCORES, FADES, INK, MUTED, RULE, colour
from rankmap.views.wording import NO_ACTION

LayerArrays = Mapping[str, np.ndarray]
LABEL_POINTS = 8
DOT_AREA = 30


def draw_regions(ax: Axes, across: Axis, up: Axis, layers: LayerArrays) -> set[str]:
    """Paint a map's layers, and return the names of the symbols that were needed."""
    frame(ax, across, up)
    (x, columns), (y, rows) = nodes(across), nodes(up)
    best, z, margin, failing = (
        layers[name][np.ix_(columns, rows)].T for name in ("best", "z", "margin", "failing")
    )
    inside = np.isfinite(best)
    symbols = set() if inside.all() else {"outside constraints"}
    ax.set_facecolor("white" if inside.all() else RULE)
    if not inside.any():
        message = "No state of this slice meets the constraints"
        ax.text(0.5, 0.5, message, ha="center", color=MUTED, transform=ax.transAxes)
        return symbols

    lead = np.maximum(margin / (np.nanmax(margin) or 1.0), 1e-9)
    for action in np.unique(best[inside]).astype(int):
        # Signed, both layers pass through zero where two actions' means cross.
        sign = np.where(best == action, 1.0, -1.0)
        palest, *surer = (tint(action, strength) for _, strength in FADES)
        ax.contourf(x, y, sign * lead, [0, 2], colors=[palest])
        ax.contourf(x, y, sign * z, [*FADE_SCORES, 2 * MAX_Z], colors=surer, zorder=1.1)
        if (sign[inside] < 0).any():
            ax.contour(x, y, sign * lead, [0], colors=INK, linewidths=0.6, zorder=2.2)
    return symbols | draw_failing(ax, x, y, failing) | ({UNMET} if (best < 0).any() else set())


def draw_failing(ax: Axes, x: np.ndarray, y: np.ndarray, chance: np.ndarray) -> set[str]:
    """Hatch where the chance of failure [y, x] marks a failing region."""
    if not (chance > FAILING).any():
        return set()
    ax.contourf(x, y, chance, [FAILING, 2], colors="none", hatches=[HATCH], zorder=1.2)
    return {"simulator fails"}


def draw_sites(ax: Axes, marks: Sequence[Marks], sliced: bool) -> set[str]:
    symbols = set()
    for action, mark in enumerate(marks):
        if len(mark.at):
            x, y = mark.at.T
            areas = DOT_AREA * mark.radius**2
            dots = ax.scatter(x, y, s=areas, c=colour(action), ec="white", lw=0.35, zorder=3)
            dots.set(clip_on=False, in_layout=False)
            symbols.add("nearby site" if sliced else "site")
        if len(mark.failed_at):
            x, y = mark.failed_at.T
            ax.scatter(x, y, s=16, c=INK, marker="x", lw=0.8, zorder=3.1)
            symbols.add("failed trial")
    return symbols


def draw_labels(
    ax: Axes, across: Axis, up: Axis, best: np.ndarray, names: Sequence[str], strip: bool = False
) -> None:
    """Name each region on the map, leaving out a label that would cover a roomier region's, or on
    a ``strip`` the regions beside it."""
    width, height = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    taken: list[tuple[np.ndarray, np.ndarray]] = []
    shown = [*plain_names(names, 20), NO_ACTION]
    for label in place_labels(best):
        name = shown[label.action]
        half = LABEL_POINTS * np.array([(0.3 * len(name) + 0.5) / width, 0.8 / height])
        if strip and ACROSS * half[0] > label.room:
            continue
        cell = across.values[label.cell[0]], up.values[label.cell[1]]
        centre = np.clip((ax.transScale + ax.transLimits).transform(cell), half, 1 - half)
        if any((np.abs(centre - other) < half + reach).all() for other, reach in taken):
            continue
        taken.append((centre, half))
        box = {"boxstyle": "round,pad=0.22", "fc": "white", "ec": "none", "alpha": 0.85}
        x, y = centre
        text = ax.text(x, y, name, transform=ax.transAxes, size=LABEL_POINTS, bbox=box, zorder=4)
        text.set(ha="center", va="center_baseline", in_layout=False)
