"""The prior covariance of all the actions' responses: a linear model of coregionalisation.

    Cov(μ_a(u), μ_b(u′)) = Σ_parts B[a, b] · k(u, u′)

A part that all actions have in common has B = 11ᵀ, one that is an action's own has a single entry,
and ordered actions have a B that is itself a kernel over their positions. The kernel's arguments
are [n, d + L] arrays: a state, and then the weights of a contrast there.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.records import kernel_from_json
from rankmap.ranking.surrogate.splits.split import Split


@dataclass(frozen=True)
class Part:
    kernel: Kernel | Split
    loadings: np.ndarray
    """[L, r] with B = loadings · loadingsᵀ: how r independent functions make up the actions."""

    def load(self, weights: np.ndarray) -> np.ndarray:
        """[n, r] how they make up each contrast."""
        return loads(weights, self.loadings)


def loads(weights: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """``weights @ loadings``, with what cancels made exactly zero."""
    load = weights @ loadings
    load[np.abs(load) < 1e-13 * (np.abs(weights) @ np.abs(loadings))] = 0.0
    return load


@dataclass(frozen=True)
class JointKernel:
    parts: list[Part]

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Self:
        def part(kernel: dict[str, Any], loadings: list[list[float]]) -> Part:
            parse = Split.from_json if "threshold" in kernel else kernel_from_json
            return Part(parse(kernel), np.array(loadings))

        return cls([part(**each) for each in record["parts"]])

    @property
    def splits(self) -> list[Split]:
        return [part.kernel for part in self.parts if isinstance(part.kernel, Split)]

    @property
    def whole(self) -> list[tuple[Kernel, np.ndarray]]:
        """The kernels and loadings of the parts that are not splits."""
        return [(p.kernel, p.loadings) for p in self.parts if isinstance(p.kernel, Kernel)]

    @property
    def jitter(self) -> float:
        """For contrasts that ``normalised`` has given a prior variance of 1."""
        return 1e-10

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        out = np.zeros((len(a), len(b)))
        (ua, wa), (ub, wb) = self.split(a), self.split(b)
        for part in self.parts:
            la, lb = part.load(wa), part.load(wb)
            i, j = np.flatnonzero(la.any(axis=1)), np.flatnonzero(lb.any(axis=1))
            if len(i) and len(j):
                (first, back), (second, forth) = distinct(ua[i]), distinct(ub[j])
                block = part.kernel(first, second)
                if len(second) < len(b):  # Gathering whole rows is far quicker than scattering.
                    columns = np.zeros(len(b), dtype=int)
                    columns[j] = np.arange(len(second))[forth]
                    block = block.take(columns, axis=1)
                block = block[back]
                block *= np.dot(la[i], np.ascontiguousarray(lb.T))
                out[i if len(i) < len(a) else slice(None)] += block
        return out

    def diagonal(self, points: np.ndarray) -> np.ndarray:
        u, weights = self.split(points)
        variance = np.zeros(len(u))
        for part in self.parts:
            variance += np.square(part.load(weights)).sum(axis=1) * part.kernel.diagonal(u)
        return variance

    def normalised(self, u: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Arguments whose weights are divided by the contrasts' prior sds, and those sds."""
        sd = np.sqrt(self.diagonal(np.hstack([u, weights])))
        return np.hstack([u, weights / sd[:, None]]), sd

    def split(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dimension = points.shape[1] - len(self.parts[0].loadings)
        return points[:, :dimension], points[:, dimension:]

    @cached_property
    def loadings(self) -> np.ndarray:
        """[L, r] those of all the parts, side by side."""
        return np.hstack([part.loadings for part in self.parts])


def distinct(u: np.ndarray) -> tuple[np.ndarray, np.ndarray | slice]:
    """States without their immediate repeats, and the index that restores them."""
    new = np.ones(len(u), dtype=bool)
    new[1:] = (u[1:] != u[:-1]).any(axis=1)
    return (u, slice(None)) if new.all() else (u[new], np.cumsum(new) - 1)
