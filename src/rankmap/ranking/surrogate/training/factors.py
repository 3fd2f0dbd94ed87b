"""The independent functions of which the actions are made: a factor analysis with fixed loadings.

There is a common factor, one for each action, and a few smooth functions of the actions' positions
or else the effects of their levers.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.gp.kernel import warped
from rankmap.ranking.surrogate.training.data import Data


class Kind(IntEnum):
    COMMON = 0
    OWN = 1
    PLACED = 2
    """The own factor of an action with a position or levers."""
    MODE = 3
    """A function of the position."""
    EFFECT = 4
    """That of a lever, or of two together."""


@dataclass(frozen=True)
class Factors:
    """``loadings`` is [L, r], and the rest are [r]."""

    loadings: np.ndarray
    kind: np.ndarray
    size: np.ndarray
    """What it is likely to be."""
    order: np.ndarray
    """The log of a mode's rank from the straightest, or of an effect's degree; else 0."""
    least_noise: np.ndarray
    """A floor under the variance of its noise."""
    bend: np.ndarray
    """The share of its size that is likely to be other than a plane."""

    @classmethod
    def of(cls, data: Data, together: bool) -> Self:
        """Without ``together``, each action has its own factor and no other."""
        actions, alone = data.actions, len(data.actions.simulated) == 1
        related, found = actions.related if together else actions.related[:0], []
        if together or alone:
            least = alone * settings.LEAST_NOISE**2
            found.append((1.0 * np.isnan(actions.constant), Kind.COMMON, 1.0, 0.0, least))
        along = _spread_along(data) if len(related) else 0.0
        for action in () if alone else actions.simulated:
            own = np.arange(len(actions)) == action
            kind, size = Kind.OWN, settings.OWN_SHARE * data.size[action]
            if action in related:
                kind, size = Kind.PLACED, settings.PLACED_SHARE * along
            least = (settings.LEAST_NOISE * size) ** 2 + data.unseen[action]
            found.append((1.0 * own, kind, size, 0.0, least))
        if len(related) and len(actions.degrees):
            each = along / np.sqrt(np.count_nonzero(actions.degrees == 1))
            for effect, degree in zip(actions.effects.T, actions.degrees, strict=True):
                found.append((effect, Kind.EFFECT, each / degree**2, np.log(degree), 0.0))
        elif len(related) and not alone:
            for rank, mode in enumerate(modes(actions, 0.0).T, 1):
                found.append((mode, Kind.MODE, along / rank**2, np.log(rank), 0.0))
        loadings, kinds, sizes, orders, floors = map(np.array, zip(*found, strict=True))
        bends = np.where(kinds == Kind.OWN, data.bend[loadings.argmax(axis=1)], 1.0)
        return cls(loadings.T, kinds, sizes, orders, floors, bends)

    @property
    def groups(self) -> np.ndarray:
        """[L, groups] the ways in which a split may move the actions."""
        size = self.size * np.where(
            self.kind == Kind.PLACED, settings.OWN_SHARE / settings.PLACED_SHARE, 1.0
        )
        size = np.where(self.kind == Kind.COMMON, 1.0, settings.JUMP * size)
        return (self.loadings * size)[:, self.order < np.where(self.kind == Kind.EFFECT, 0.5, 1)]

    def tilts(self, data: Data) -> tuple[np.ndarray, np.ndarray]:
        """[L, t] ways in which a factor's noise may reach other actions, and [t, r] their sds."""
        noisy = self.loadings.any(axis=1) & (data.actions.noise_sd != 0)
        if len(data.u) == 1:  # An action may have few runs in all, so only its common part is free.
            each = np.outer(np.ones(noisy.sum()), settings.SHARING_SD * (self.kind == Kind.COMMON))
            return np.eye(len(noisy))[:, noisy], each * data.paired
        sds = (self.kind != Kind.COMMON) * np.minimum(1 / self.size, 1.0)
        return 1.0 * noisy[:, None], sds[None] * data.paired


def _spread_along(data: Data) -> float:
    """The root mean square of the related actions' means about their mean at the same state."""
    own = data.batches.take(np.isin(data.batches.action, data.actions.related))
    count = np.bincount(own.state)
    within = own.mean - (np.bincount(own.state, own.mean) / count.clip(1))[own.state]
    freedom = len(own) - np.count_nonzero(count)
    return float(np.sqrt(within @ within / max(freedom, 1))) or 1.0


def modes(actions: Actions, warp: float) -> np.ndarray:
    """[L, modes] functions of position from a line to the wiggliest: a cubic spline's own basis.

    The positions are warped first, as an input is: small doses may differ more than large ones.
    """
    ordered = actions.ordered
    places, index = np.unique(actions.position[ordered], return_inverse=True)
    places = warped(places, np.array(warp))
    basis = np.linalg.qr(np.vander(places, 2, increasing=True), mode="complete")[0]
    curved = basis[:, 2:]
    vectors = np.linalg.eigh(curved.T @ np.abs(places[:, None] - places) ** 3 @ curved)[1]
    basis = np.column_stack([basis[:, 1], curved @ vectors[:, ::-1]])[:, : settings.MOST_MODES]
    loadings = np.zeros((len(actions), basis.shape[1]))
    loadings[ordered] = (basis * np.copysign(np.sqrt(len(places)), basis[0]))[index]
    return loadings
