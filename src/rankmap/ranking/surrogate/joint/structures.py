"""Priors on a joint kernel: maps from independent standard normals to its parts.

There are two structures. In ``separate`` each action has a kernel of its own. In ``shared`` there
is a common response, and each action departs from it by a function from one more kernel:

    μ_a = g + h_a,    Cov(h_a(u), h_b(u′)) = B[a, b] · k_h(u, u′)
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.joint.kernel import JointKernel, Part
from rankmap.ranking.surrogate.splits.split import Split, SplitPrior
from rankmap.ranking.surrogate.training.priors import Normal, Prior, adaptive_prior

SEPARATE, SHARED = "separate", "shared"
Chain = Callable[[np.ndarray], np.ndarray]
"""From ∂f/∂B to the gradient by a mixing's own parameters."""
Change = Callable[[Kernel, np.ndarray], Kernel]
"""From a part's kernel and loadings to another kernel."""
_NEGLIGIBLE = 1e-9
"""Of B's largest eigenvalue."""


class Mixing(Protocol):
    """A prior on B."""

    size: int

    def __call__(self, point: np.ndarray) -> tuple[np.ndarray, Chain]:
        """The loadings, a square root of B, and the chain rule."""


class FixedMixing:
    size = 0

    def __init__(self, loadings: np.ndarray) -> None:
        self._loadings = loadings[:, None]

    def __call__(self, point: np.ndarray) -> tuple[np.ndarray, Chain]:
        return self._loadings, lambda slope: np.zeros(0)


class LearnedMixing:
    """B is a variance for each action, plus a kernel over the positions of those that have one."""

    def __init__(self, actions: Actions, size: np.ndarray) -> None:
        """``size`` is [L]: the spread of each action's results, as a guide to its variance."""
        self._count = len(actions)
        self._simulated, self._ordered = actions.simulated, actions.ordered
        self._position = actions.position[self._ordered, None]
        placed = np.isin(self._simulated, self._ordered)
        guide = 2 * np.log(size[self._simulated])
        # Neighbours share nearly all that they have, and other actions a part of it.
        self._mean = np.where(placed, -9.0, guide - 2.0)
        together = np.where(placed[:, None] == placed, np.where(placed, 4.0, 2.5) ** 2, 0.0)
        apart = np.where(placed, 0.5, 0.7 + guide.std() / 2) ** 2
        self._root = np.linalg.cholesky(together + np.diag(apart))
        self._order = _position_prior() if len(self._ordered) else None
        self.size = len(self._mean) + (self._order.size if self._order else 0)

    def __call__(self, point: np.ndarray) -> tuple[np.ndarray, Chain]:
        own, rest = np.split(point, [len(self._mean)])
        variance = np.exp(np.clip(self._mean + self._root @ own, -60, 14))
        loadings = np.eye(self._count)[:, self._simulated] * np.sqrt(variance)

        def by_variance(slope: np.ndarray) -> np.ndarray:
            return self._root.T @ (np.diagonal(slope)[self._simulated] * variance)

        if (order := self._order) is None:
            return loadings, by_variance
        block, kernel = np.ix_(self._ordered, self._ordered), order.kernel(rest)
        near, gradient = kernel.with_gradient(self._position)
        mixing = loadings @ loadings.T
        mixing[block] += near
        values, vectors = np.linalg.eigh(mixing)
        kept = values > _NEGLIGIBLE * values[-1]
        return vectors[:, kept] * np.sqrt(values[kept]), lambda slope: np.append(
            by_variance(slope), order.chain(kernel, gradient(slope[block]))
        )


def _position_prior() -> Prior:
    """Held near the Matérn: a smoother kernel is too sure of the slope between neighbours."""
    return Prior(
        Kernel.plain(np.zeros(1, dtype=bool), 1.0, np.ones(1)),
        variance=Normal(-1.0, 2.5),
        lengthscale=Normal(np.log(0.5), 1.0),
        smooth=Normal(0.5, 0.5),
        sharp=Normal(-6.0, 3.0),
        warp=Normal(0.0, 0.85),
        linear=Normal(-1.0, 2.5),
    )


@dataclass(frozen=True)
class Structure:
    """A point lists each part's parameters in turn: its kernel's, and then its mixing's."""

    name: str
    priors: list[tuple[Any, Mixing]]
    """Each kernel's is a ``Prior`` or a ``SplitPrior``."""
    trend: np.ndarray
    """[L] the prior mean."""
    groups: np.ndarray
    """[L, groups] the ways in which a split may move the actions. The first are one each."""
    categorical: np.ndarray

    @property
    def size(self) -> int:
        return sum(prior.size + mixing.size for prior, mixing in self.priors)

    def pieces(self, point: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each part's parameters, as those of its kernel and those of its mixing."""
        sizes = [size for prior, mixing in self.priors for size in (prior.size, mixing.size)]
        pieces = np.split(point, np.cumsum(sizes)[:-1])
        return list(zip(pieces[::2], pieces[1::2], strict=True))

    def kernel(self, point: np.ndarray) -> JointKernel:
        pairs = zip(self.priors, self.pieces(point), strict=True)
        return JointKernel([Part(p.kernel(own), m(mixed)[0]) for (p, m), (own, mixed) in pairs])

    def changed(self, point: np.ndarray, change: Change) -> np.ndarray:
        """The point with another kernel for each part."""
        parts = zip(self.priors, self.kernel(point).whole, self.pieces(point), strict=True)
        return np.hstack([np.append(p.point(change(*part)), m) for (p, _), part, (_, m) in parts])

    def only(self, part: int) -> "Structure":
        return replace(self, priors=[self.priors[part]])

    def cut(self, kernel: JointKernel, splits: Iterable[Split]) -> JointKernel:
        return JointKernel([*kernel.parts, *(Part(s, self.groups[:, [s.group]]) for s in splits)])

    def with_splits(self, splits: list[Split]) -> "Structure":
        more = [(SplitPrior(split), FixedMixing(self.groups[:, split.group])) for split in splits]
        return replace(self, priors=[*self.priors, *more])


def structures_for(
    actions: Actions, categorical: np.ndarray, location: np.ndarray, size: np.ndarray, apart: bool
) -> dict[str, Structure]:
    """Those that suit the actions, whose results have the [L] ``location`` and ``size``.

    With ``apart``, the actions must be independent.
    """
    prior, simulated, found = adaptive_prior(categorical), np.isnan(actions.constant), []
    each = np.diag(size)[:, simulated]
    if actions.few or apart:
        own = [(prior, FixedMixing(column)) for column in each.T]
        found.append(Structure(SEPARATE, [*own], location, each, categorical))
    if simulated.sum() > 1 and not apart:
        common = prior, FixedMixing(1.0 * simulated)
        rest = adaptive_prior(categorical, offset=Normal(0.0, 3.0)), LearnedMixing(actions, size)
        # A jump may also be the same for all the actions, or grow with their positions.
        groups = np.column_stack([each, simulated, np.nan_to_num(2 * actions.position - 1)])
        trend = np.where(simulated, 0.0, location)
        found.append(Structure(SHARED, [common, rest], trend, groups, categorical))
    return {structure.name: structure for structure in found}
