"""From a request for a figure to a Matplotlib figure, a file or bytes."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation.comparison import baseline_index
from rankmap.ranking.answer.explanation.rules import DEFAULT_LEAVES
from rankmap.ranking.answer.staged import StagedEstimate, at_stage
from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.stages.subproblem import baseline_of
from rankmap.views.figures.effort import loss_figure, runs_figure, stage_loss_figure
from rankmap.views.figures.frame import write_out_ticks
from rankmap.views.figures.lists import ranking_figure, states_figure
from rankmap.views.figures.narrow import fits, narrow
from rankmap.views.figures.panels import difference_figure, map_figure, surface_figure
from rankmap.views.figures.stages import stages_figure
from rankmap.views.figures.text import (
    font_families,
    plain,
    quantity,
    slice_title,
    warn_of_boxes,
    without_font,
)
from rankmap.views.listing import Listing, is_listed
from rankmap.views.maps.grid import AxisNames, Fixed, Resolution
from rankmap.views.maps.slices import slice_of
from rankmap.views.palette import INK, MUTED, RULE
from rankmap.views.report import Figures, report_page

KINDS = ("map", "difference", "mean", "noise", "loss", "runs")
FORMATS = ("png", "svg")
DPI = 200
MAX_POINTS = 1000
"""Along an axis. A figure has no pixels for more."""
_SMOOTH, _SMOOTH_POINTS = ("difference", "mean", "noise"), 61
"""Enough along each axis for the report's small panels, which have no edges."""

STYLE: dict[str, Any] = {
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.06,
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.titlesize": 9,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "hatch.color": MUTED,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.title_fontsize": 8,
    "legend.handlelength": 1.3,
    "legend.handleheight": 1.0,
    "svg.fonttype": "none",
    "svg.hashsalt": "rankmap",
    **{f"{side}tick.color": MUTED for side in "xy"},
    **{f"{side}tick.labelsize": 8 for side in "xy"},
    **{f"{side}tick.major.width": 0.6 for side in "xy"},
}

# Matplotlib's settings, font cache and maths parser are shared by the whole process.
_MATPLOTLIB = threading.Lock()


def plot(
    policy: Estimate | StagedEstimate,
    path: str | PathLike[str] | None = None,
    *,
    kind: str = "map",
    resolution: Resolution = None,
    axes: AxisNames = None,
    fixed: Fixed = None,
    stage: int | None = None,
    baseline: Any = None,
    outcome: str | None = None,
) -> Figure:
    """Draw a figure, and write it to ``path`` if that is given, as PNG or SVG by its suffix."""
    suffix = None if path is None else Path(path).suffix.lower().removeprefix(".")
    if suffix is not None and suffix not in FORMATS:
        raise InputError(f"expected a file name that ends in .png or .svg, received {str(path)!r}")
    with _styled(policy.spec):
        figure = _draw(policy, kind, resolution, axes, fixed, stage, baseline, outcome)
        if path is not None and suffix is not None:
            Path(path).expanduser().write_bytes(_encode(figure, suffix))
    # A notebook shows by itself only the figures of pyplot, whose global state we keep out of.
    vars(figure)["_repr_png_"] = partial(_for_notebook, figure, policy.spec)
    return figure


def _for_notebook(figure: Figure, spec: Spec) -> tuple[bytes, dict[str, int]]:
    warn_of_boxes(spec)
    with _styled(spec):
        return _encode(figure, "png"), {"width": round(figure.get_figwidth() * DPI / 2)}


def render(
    policy: Estimate | StagedEstimate,
    format: str = "png",
    kind: str = "map",
    *,
    resolution: Resolution = None,
    axes: AxisNames = None,
    fixed: Fixed = None,
    stage: int | None = None,
    baseline: Any = None,
    outcome: str | None = None,
) -> bytes:
    """A figure as the bytes of a PNG or SVG file. Any thread may call this."""
    if format not in FORMATS:
        raise InputError(f"format: received {format!r:.60}; {suggestion(format, FORMATS)}")
    if format == "png":  # SVG keeps text as text, so the reader's fonts decide what is shown.
        warn_of_boxes(policy.spec)
    with _styled(policy.spec):
        return _encode(
            _draw(policy, kind, resolution, axes, fixed, stage, baseline, outcome), format
        )


def report(
    policy: Estimate | StagedEstimate,
    *,
    leaves: int = DEFAULT_LEAVES,
    resolution: Resolution = None,
    axes: AxisNames = None,
    fixed: Fixed = None,
    stage: int | None = None,
    baseline: Any = None,
) -> str:
    """A self-contained HTML page."""
    figures = partial(for_report, policy, resolution, axes, fixed, stage, baseline)
    return report_page(policy, figures, leaves, stage, baseline)


def for_report(
    policy: Estimate | StagedEstimate,
    resolution: Resolution = None,
    axes: AxisNames = None,
    fixed: Fixed = None,
    stage: int | None = None,
    baseline: Any = None,
) -> Figures:
    """Each kind for a page, and again for a phone if it can be made to fit one.

    The figures of how the runs were spent are simple enough to need only the narrow form.
    """
    figures: Figures = {}
    for kind in KINDS:
        most = _SMOOTH_POINTS if kind in _SMOOTH and resolution is None else MAX_POINTS
        with _styled(policy.spec):
            figure = _draw(policy, kind, resolution, axes, fixed, stage, baseline, None, most)
            wide = None if kind in ("loss", "runs") else _encode(figure, "svg")
            if narrows := fits(figure):
                narrow(figure)
            figures[kind] = wide, _encode(figure, "svg") if narrows else None
    return figures


@contextmanager
def _styled(spec: Spec) -> Iterator[None]:
    with _MATPLOTLIB, warnings.catch_warnings():
        for character in without_font(spec):
            warnings.filterwarnings("ignore", f"Glyph {ord(character)} ")
        fonts = {"font.family": [*font_families(spec), "sans-serif"]}
        with style.context(STYLE | fonts, after_reset=True):
            yield


def _draw(
    policy: Estimate | StagedEstimate,
    kind: str,
    resolution: Resolution,
    axes: AxisNames,
    fixed: Fixed,
    stage: int | None,
    baseline: Any,
    outcome: str | None,
    most_points: int = MAX_POINTS,
) -> Figure:
    if kind not in KINDS:
        raise InputError(f"kind: received {kind!r:.60}; {suggestion(kind, KINDS)}")
    if outcome is not None and kind not in _SMOOTH:
        raise InputError(f"outcome: it goes with the kinds {', '.join(_SMOOTH)}, not {kind!r}")
    one = at_stage(policy, stage)
    shown = one.showing(outcome)
    stages = policy.solved if isinstance(policy, StagedEstimate) else {}
    together = stage is None and len(stages) > 1 and kind in ("map", "loss", "runs")
    titles = [plain(policy.spec.name, 70)]
    if stages and not together:
        number = min(stages) if stage is None else stage
        titles.append(f"stage {number} (means are relative to {plain(baseline_of(policy.spec))})")

    loss = quantity("expected loss", policy.spec)
    if kind == "loss" and together:
        figure = stage_loss_figure({t: solved.expected_loss for t, solved in stages.items()}, loss)
    elif kind == "loss":
        figure = loss_figure(one.history, loss)
    elif kind == "runs":
        figure = runs_figure(one.actions, (policy if together else one).runs_by_action)
    elif not one.spec.inputs:
        figure = ranking_figure(one, shown, kind, baseline_index(one, baseline))
    elif kind == "map" and is_listed(one.spec) and not axes:
        figure = states_figure(one, listing := Listing(one, fixed))
        titles.append(slice_title(one.spec, listing.fixed))
    else:
        grid = slice_of(policy if stage is None else one, resolution, axes, fixed)
        grid = grid.coarsened(most_points if len(grid.axes) == 2 else MAX_POINTS)
        titles.append(slice_title(one.spec, grid.fixed))
        if together:
            figure = stages_figure(stages, grid)
        elif kind == "difference":
            figure = difference_figure(shown, grid, baseline_index(one, baseline))
        else:
            figure = map_figure(one, grid) if kind == "map" else surface_figure(shown, grid, kind)
    if title := "\n".join(filter(None, titles)):
        figure.suptitle(title, size=9.5)
        figure.set_figheight(figure.get_figheight() + 0.17 * len(title.splitlines()))
    write_out_ticks(figure)
    return figure


def _encode(figure: Figure, format: str) -> bytes:
    """``savefig`` would draw it twice, the first time only for its layout."""
    file, canvas, dpi = io.BytesIO(), figure.canvas, figure.dpi
    if format == "png":
        figure.set_dpi(DPI)
        FigureCanvasAgg(figure).print_png(file)
    else:
        FigureCanvasSVG(figure).print_svg(file, metadata={"Date": None})
    figure.set_canvas(canvas)
    figure.set_dpi(dpi)
    return file.getvalue()
