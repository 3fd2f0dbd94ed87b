"""What is drawn on top of a map: the sites near its slice, and a place for each region's name."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rankmap.views.maps.grid import Slice

if TYPE_CHECKING:
    from rankmap.ranking.answer.estimate import Estimate

MAX_SITES = 4000
"""The most sites on one map, all actions together. Beyond it, an even sample is shown."""
ACROSS = 0.7
"""What room across counts for, beside room up and down: names are wider than tall."""


@dataclass(frozen=True, eq=False)
class Marks:
    """One action's sites near a slice. ``at`` and ``failed_at`` have a column for each axis."""

    at: np.ndarray
    count: np.ndarray
    mean: np.ndarray
    radius: np.ndarray
    """Of each site's dot: 1 is the usual size."""
    failed_at: np.ndarray


@dataclass(frozen=True)
class Label:
    """The cell deepest inside a region, and its depth as a share of the map's side."""

    action: int
    cell: tuple[int, ...]
    room: float


def site_marks(policy: Estimate, grid: Slice) -> list[Marks]:
    """Each action's sites and failed trials near the slice."""
    limit = MAX_SITES // len(policy.actions)
    shown = [_thinned(grid.near(sites.x), limit) for sites in policy.sites]
    at = [_placed(sites.x[own], grid) for sites, own in zip(policy.sites, shown, strict=True)]
    counts = [sites.count[own].astype(int) for sites, own in zip(policy.sites, shown, strict=True)]
    # Over one axis, sites at the same state lie apart, each at the height of its mean.
    radii = _radii(np.vstack(at), np.concatenate(counts), nested=len(grid.axes) == 2)
    sizes = np.split(radii, np.cumsum([len(own) for own in shown]))
    return [
        Marks(
            at[action],
            counts[action],
            policy.sites[action].mean[shown[action]],
            sizes[action],
            _placed(failed[_thinned(grid.near(failed), limit)], grid),
        )
        for action, failed in enumerate(policy.failed)
    ]


def _placed(x: np.ndarray, grid: Slice) -> np.ndarray:
    """A run holds for the whole of an axis that isn't simulated, and is drawn at its edge."""
    edge = grid.space.unsimulated & (len(grid.axes) == 2)
    return np.asarray(np.where(edge, grid.space.low, x)[:, grid.columns])


def _radii(at: np.ndarray, counts: np.ndarray, nested: bool) -> np.ndarray:
    """Dots are larger with more runs and smaller in a crowd. Those at one place can nest."""
    largest = np.clip(15 / np.sqrt(max(len(counts), 1)), 0.35, 1.0)
    radii = largest * np.maximum((counts / counts.max(initial=1)) ** 0.25, 0.6)
    places = defaultdict(list)
    for index, place in enumerate(at.tolist() if nested else ()):
        places[tuple(place)].append(index)
    for shared in places.values():
        if len(shared) > 1:
            radii[shared] = radii[shared].max() * np.linspace(1.25, 0.65, len(shared))
    return radii


def _thinned(keep: np.ndarray, limit: int) -> np.ndarray:
    """The indices where ``keep`` holds: at most ``limit`` of them, evenly spaced."""
    indices = np.flatnonzero(keep)
    return indices[:: max(1, -(-len(indices) // limit))]


def place_labels(best: np.ndarray) -> list[Label]:
    """A label for each action's roomiest region, and for its other large ones; roomiest first.

    ``best`` holds action indices, with NaN outside the constraints.
    """
    from scipy import ndimage  # It is slow to import, and only labels need it.

    steps = [max(1, size // 150) for size in best.shape]
    coarse = best[tuple(slice(None, None, step) for step in steps)]
    spacing = [stretch / size for stretch, size in zip((ACROSS, 1.0), coarse.shape, strict=False)]
    inner = (slice(1, -1),) * best.ndim
    labels = []
    for action in np.unique(coarse[np.isfinite(coarse)]):
        inside = coarse == action
        depth = ndimage.distance_transform_edt(np.pad(inside, 1), sampling=spacing)[inner]
        regions, count = ndimage.label(inside)
        rooms = np.atleast_1d(ndimage.maximum(depth, regions, range(1, count + 1)))
        for region in np.argsort(-rooms)[: np.clip((rooms > 0.05).sum(), 1, 8)]:
            deepest = np.argwhere((regions == region + 1) & (depth >= 0.98 * rooms[region]))
            central = deepest[np.linalg.norm(deepest - deepest.mean(axis=0), axis=1).argmin()]
            labels.append(
                Label(int(action), tuple((central * steps).tolist()), float(rooms[region]))
            )
    return sorted(labels, key=lambda label: -label.room)
