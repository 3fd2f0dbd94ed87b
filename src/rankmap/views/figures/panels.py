"""Whole figures of one slice of a policy: its map, and each action's mean, difference or noise."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation.comparison import differences
from rankmap.views.figures.curves import Z95, draw_curves, draw_site_means, draw_strip, name_curves
from rankmap.views.figures.frame import frame, nodes
from rankmap.views.figures.legend import action_key, fade_key
from rankmap.views.figures.regions import draw_failing, draw_labels, draw_regions, draw_sites
from rankmap.views.figures.text import difference_title, mean_title, plain_names, quantity
from rankmap.views.maps import MapArrays
from rankmap.views.maps.grid import Slice
from rankmap.views.maps.landmarks import site_marks
from rankmap.views.palette import INK, RULE

SURFACES = {"mean": ("mean", "viridis"), "noise": ("noise_sd", "magma")}
"""By kind of figure: the layer and its colour map."""


def map_figure(policy: Estimate, grid: Slice) -> Figure:
    if len(grid.axes) == 1:
        return _curves_figure(policy, grid)
    figure = Figure(figsize=(5.6, 5.3))
    ax = figure.subplots()
    across, up = grid.axes
    layers = MapArrays(policy, grid).layers()
    symbols = draw_regions(ax, across, up, layers)
    symbols |= draw_sites(ax, site_marks(policy, grid), sliced=bool(grid.fixed))
    draw_labels(ax, across, up, layers["best"], policy.actions)
    action_key(figure, policy.actions, symbols)
    fade_key(figure)
    return figure


def _curves_figure(policy: Estimate, grid: Slice) -> Figure:
    figure = Figure(figsize=(5.8, 4.8))
    top, strip = figure.subplots(2, sharex=True, height_ratios=(11, 1))
    (axis,) = grid.axes
    chart = MapArrays(policy, grid)
    layers = chart.layers("mean", "sd")
    draw_curves(top, axis, layers["mean"], layers["sd"])
    symbols = draw_strip(strip, axis, chart.layers(), policy.actions)
    # A site's mean belongs on a curve only if no other input can account for the difference.
    if policy.space.dimension == 1 and axis.input.simulated and not axis.input.values:
        symbols |= draw_site_means(top, site_marks(policy, grid))
    top.set(xlabel="", ylabel=f"{mean_title(policy.spec)}\nwith its 95% interval")
    name_curves(figure, top, axis, layers["mean"], policy.actions, symbols)
    fade_key(figure)
    return figure


def surface_figure(policy: Estimate, grid: Slice, kind: str) -> Figure:
    """Each simulated action's surface on one colour scale; over one axis, every action's curve."""
    layer, colours = SURFACES[kind]
    noise = quantity("standard deviation of one run", policy.spec)
    name = mean_title(policy.spec) if kind == "mean" else noise
    if len(grid.axes) == 1:
        figure = Figure(figsize=(5.8, 4.2))
        layers = MapArrays(policy, grid).layers(layer, "sd")
        ax = figure.subplots()
        draw_curves(ax, grid.axes[0], layers[layer], layers["sd"] if kind == "mean" else None)
        ax.set_ylabel(name)
        if kind == "noise":
            ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
        name_curves(figure, ax, grid.axes[0], layers[layer], policy.actions, set())
        return figure

    shown = [index for index, action in enumerate(policy.spec.actions) if action.constant is None]
    surfaces, failure = (
        grid.evaluate(function, len(policy.actions))
        for function in (policy.means if kind == "mean" else policy.noise_sd, policy.failure)
    )
    levels = _levels(surfaces[..., shown], from_zero=kind == "noise")
    (x, columns), (y, rows) = map(nodes, grid.axes)
    figure, panels = small_multiples(len(shown))
    for action, ax in zip(shown, panels, strict=True):
        frame(ax, *grid.axes)
        values, fails = (one[..., action][np.ix_(columns, rows)].T for one in (surfaces, failure))
        bands = _fill(ax, x, y, values, levels, colours)
        draw_failing(ax, x, y, fails)
        ax.set(title=plain_names(policy.actions, 22)[action], facecolor=RULE)
    _colour_key(figure, panels, bands, name)
    return figure


def difference_figure(policy: Estimate, grid: Slice, baseline: int) -> Figure:
    """Each action's mean less the baseline's: curves over one axis, and a panel each over two."""
    count, names = len(policy.actions), plain_names(policy.actions, 22)
    title = difference_title(policy.spec, baseline)
    both = grid.evaluate(lambda x: np.stack(differences(policy, baseline, x), axis=1), 2, count)
    difference, sd = np.moveaxis(both, -2, 0)
    if len(grid.axes) == 1:
        figure = Figure(figsize=(5.8, 4.2))
        draw_curves(ax := figure.subplots(), grid.axes[0], difference, sd)
        ax.set_ylabel(f"{title}\nwith its 95% interval")
        name_curves(figure, ax, grid.axes[0], difference, policy.actions, set())
        return figure

    reach = float(np.abs(np.nan_to_num(difference)).max()) or 1.0
    levels = _levels(np.array([-reach, reach]), from_zero=False)
    colours = "RdBu_r" if policy.spec.goal == "minimize" else "RdBu"
    (x, columns), (y, rows) = map(nodes, grid.axes)
    figure, panels = small_multiples(count - 1)
    for action, ax in zip(np.delete(np.arange(count), baseline), panels, strict=True):
        frame(ax, *grid.axes)
        own, error = (one[..., action][np.ix_(columns, rows)].T for one in (difference, sd))
        bands = _fill(ax, x, y, own, levels, colours)
        _outline_zero(ax, x, y, own, "solid")
        for end in (own - Z95 * error, own + Z95 * error):
            _outline_zero(ax, x, y, end, "dotted")
        ax.set(title=names[action], facecolor=RULE)
    _colour_key(figure, panels, bands, title.replace("; ", ";\n"))
    return figure


def _fill(
    ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, levels: np.ndarray, colours: str
) -> ContourSet:
    bands = ax.contourf(x, y, np.ma.masked_invalid(values), levels, cmap=colours)
    bands.set(edgecolor="face", linewidth=0.2)
    return bands


def _outline_zero(ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, style: str) -> None:
    if (values < 0).any() and (values > 0).any():
        known = np.ma.masked_invalid(values)
        ax.contour(x, y, known, [0], colors=INK, linewidths=0.8, linestyles=style)


def _colour_key(figure: Figure, panels: list[Axes], bands: ContourSet, title: str) -> None:
    share_titles(panels)
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10])
    figure.colorbar(bands, ax=panels, label=title, ticks=ticks, fraction=0.04, aspect=30)


def _levels(values: np.ndarray, from_zero: bool) -> np.ndarray:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    if from_zero:
        low, high = 0.0, high or 1.0
    elif high - low <= 1e-6 * abs(high):
        pad = 0.1 * abs(high) or 1.0
        low, high = low - pad, high + pad
    return np.asarray(MaxNLocator(24, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))


def small_multiples(count: int) -> tuple[Figure, list[Axes]]:
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    side = 4.2 if count == 1 else max(1.6, min(3.0, 7.5 / columns))
    figure = Figure(figsize=(columns * side + 1.0, rows * side * 0.92 + 0.6))
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for place, ax in enumerate(panels):
        ax.tick_params(
            which="both", labelleft=place % columns == 0, labelbottom=place + columns >= count
        )
    return figure, panels


def share_titles(panels: list[Axes]) -> None:
    """Keep an axis's title only where its ticks are labelled."""
    for ax in panels:
        if not ax.get_xticklabels():
            ax.set_xlabel("")
        if not ax.get_yticklabels():
            ax.set_ylabel("")
