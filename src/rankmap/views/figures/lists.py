"""Figures where there is no space to map: a ranking, and a chart of the states that exist."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation.comparison import at_state
from rankmap.views.figures.curves import Z95
from rankmap.views.figures.text import difference_title, mean_title, plain_names, quantity
from rankmap.views.listing import Listing
from rankmap.views.palette import INK, MUTED, colour
from rankmap.views.wording import chance

_MOST_STATES = 60
_DARKEST = 0.7


def ranking_figure(policy: Estimate, shown: Estimate, kind: str, baseline: int) -> Figure:
    """A row for each action, the best first. ``shown`` is the policy, or one of its outcomes."""
    x = np.zeros((1, 1))
    answer, own = policy.answer(x), shown.answer(x)
    order = np.argsort(policy.spec.sign * answer.mean[0], kind="stable")
    if kind == "mean":
        middle, reach, title = own.mean[0], Z95 * own.sd[0], mean_title(shown.spec)
    elif kind == "noise":
        middle, title = shown.noise_sd(x)[0], quantity("standard deviation of one run", shown.spec)
        reach = 0 * middle
    else:
        rows = at_state(shown, baseline, x)
        middle, reach = np.transpose([(row.difference, row.high - row.difference) for row in rows])
        title = difference_title(shown.spec, baseline)
    figure = Figure(figsize=(5.8, 1.1 + 0.28 * max(len(order), 4)))
    ax = figure.subplots()
    for place, action in enumerate(order):
        ax.errorbar(
            middle[action], place, xerr=reach[action], fmt="o", lw=1.6, color=colour(action)
        )
    if kind != "mean":
        ax.axvline(0, color=MUTED, lw=0.6)
    _name_rows(ax, [plain_names(policy.actions)[action] for action in order])
    ax.set_xlabel(title if kind == "noise" else f"{title}\nwith its 95% interval")
    ax.grid(axis="x")
    if kind == "map":
        chances = [chance(answer.probability[0, action]) for action in order]
        beside = ax.secondary_yaxis("right")
        beside.set_yticks(range(len(order)), chances)
        beside.set_ylabel("chance of being best")
        beside.tick_params(length=0)
        beside.spines["right"].set_visible(False)
    return figure


def states_figure(policy: Estimate, listing: Listing) -> Figure:
    """A row for each state and a column for each action, shaded by its chance of being best."""
    _, *rows = listing.cells(_MOST_STATES)
    named = 1 if listing.ids else len(policy.space.names)
    best, chosen = listing.answer.probability[: len(rows)], policy.indices(listing.action)
    colours = np.array([to_rgb(colour(action)) for action in range(len(policy.actions))])
    figure = Figure(figsize=(2.8 + 0.3 * max(len(colours), 8), 2.0 + 0.19 * len(rows)))
    ax = figure.subplots()
    ax.imshow(1 - _DARKEST * best[..., None] * (1 - colours), aspect="auto", interpolation="none")
    (places,) = np.nonzero(chosen[: len(rows)] >= 0)
    ax.scatter(chosen[places], places, s=12, c=INK, lw=0)
    _name_rows(ax, plain_names((", ".join(row[:named]) for row in rows), 32))
    names = plain_names(policy.actions)
    ax.set_xticks(range(len(names)), names, rotation=90 if len("".join(names)) > 40 else 0)
    some = f"The first {len(rows)} of {len(listing):,} states. " if len(listing) > len(rows) else ""
    ax.set_xlabel(f"{some}A dot marks the choice.\nDarker means more likely to be best.")
    return figure


def _name_rows(ax: Axes, names: list[str]) -> None:
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
