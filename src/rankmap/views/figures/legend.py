"""The keys beside and below a figure."""

from collections.abc import Sequence
from itertools import pairwise

from matplotlib.artist import Artist
from matplotlib.colors import to_rgb, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.typing import RGBColorType

from rankmap.views.figures.text import plain_names
from rankmap.views.palette import FADES, INK, MUTED, RULE, colour

ROWS = 26
HATCH = "////"
UNMET = "none meets the requirements"
SYMBOLS = {
    "site": lambda: Line2D([], [], ls="", marker="o", ms=3.5, color=MUTED),
    "nearby site": lambda: Line2D([], [], ls="", marker="o", ms=3.5, color=MUTED),
    "failed trial": lambda: Line2D([], [], ls="", marker="x", ms=4.5, color=INK, mew=0.9),
    "simulator fails": lambda: Patch(facecolor="none", edgecolor=MUTED, hatch=HATCH, lw=0),
    UNMET: lambda: Patch(fc=tint(-1), ec=colour(-1), lw=1.2),
    "outside constraints": lambda: Patch(facecolor=RULE),
}


def tint(action: int, strength: float = FADES[-1][1]) -> RGBColorType:
    """The colour of an action's region; by default, where it is surely the best."""
    red, green, blue = (1 - strength * (1 - channel) for channel in to_rgb(colour(action)))
    return red, green, blue


def action_key(figure: Figure, actions: Sequence[str], symbols: set[str]) -> None:
    """Name the actions, and those of ``SYMBOLS`` that were drawn."""
    drawn = [name for name in SYMBOLS if name in symbols]
    handles: list[Artist] = [
        Patch(fc=tint(index), ec=colour(index), lw=1.2) for index in range(len(actions))
    ]
    handles += [SYMBOLS[name]() for name in drawn]
    names = [*plain_names(actions), *drawn]
    columns = -(-len(handles) // ROWS)
    key = figure.legend(handles, [" "] * len(names), loc="outside right center", ncols=columns)
    # Named afterwards, because Matplotlib leaves out a label that starts with an underscore.
    for text, name in zip(key.get_texts(), names, strict=True):
        text.set_text(name)
    widen(figure, names, columns)


def widen(figure: Figure, names: Sequence[str], columns: int = 1) -> None:
    """Make room for columns of names, so that the plot keeps its size."""
    figure.set_figwidth(figure.get_figwidth() + columns * (0.5 + 0.068 * max(map(len, names))))


def fade_key(figure: Figure) -> None:
    chances = [f"{100 * chance:.0f}" for chance, _ in FADES[1:]]
    names = [f"under {chances[0]}%"]
    names += [f"{low}–{high}%" for low, high in pairwise(chances)]
    names += [f"over {chances[-1]}%"]
    figure.legend(
        [Patch(facecolor=to_rgba(INK, strength), lw=0) for _, strength in FADES],
        names,
        title="chance that the action shown is best",
        loc="outside lower center",
        ncols=len(FADES),
    )
