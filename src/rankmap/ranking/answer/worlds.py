"""Seeds that a sweep reuses at every state, as in ``for seed in range(5)``.

The model takes the noise at different states as independent. If it depends on the seed, a sweep
shows only m random worlds, and further states don't average their errors away. So a plane is
fitted to each world's residuals, and the covariance of the mean of those planes is added to the
posterior.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import fdtrc, ndtri, stdtrit

from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.data.extremes import Arrival
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.protocol import Contrasts, Surrogate

_FEWEST_STATES, _MOST_STATES = 3, 200
"""A seed is a world if an action has it at so many states. So many of them are looked at."""
_PLENTY = 100
"""So many worlds average out like any noise."""
_SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class Worlds:
    root: np.ndarray
    """[m, L, 1 + d] each world's share in the error of each action's mean, as a plane."""

    def __len__(self) -> int:
        return len(self.root)

    @classmethod
    def of(cls, spec: Spec, space: Space, model: Surrogate, results: list[Arrival]) -> Self | None:
        """None unless some action's runs are of a few worlds, and show it."""
        by_action: dict[int, dict[int, list[Arrival]]] = defaultdict(lambda: defaultdict(list))
        runs = np.zeros(len(spec.actions))
        for result in results:
            runs[result.action] += result.summary.count
            if result.seed is not None and spec.actions[result.action].noise_sd != 0:
                by_action[result.action][result.seed].append(result)
        planes: dict[int, np.ndarray] = defaultdict(
            lambda: np.zeros((len(runs), 1 + space.dimension))
        )
        for action, by_seed in by_action.items():
            worlds = {seed: own for seed, own in by_seed.items() if _states(own) >= _FEWEST_STATES}
            share = sum(r.summary.count for own in worlds.values() for r in own) / runs[action]
            if len(worlds) == 1 and share > 0.5:  # Its error is unknown, and gets a warning alone.
                planes[min(worlds)][action] = 0.0
            elif 1 < len(worlds) < _PLENTY:
                errors = _errors(space, model, action, list(worlds.values()))
                for seed, plane in zip(worlds, errors, strict=False):
                    planes[seed][action] = share * plane
        return cls(np.array(list(planes.values()))) if planes else None

    def at(self, u: np.ndarray) -> np.ndarray:
        """[n, L, m] each world's share in the errors at the states ``u``."""
        return np.einsum("mlp,np->nlm", self.root, _terms(u))


@dataclass(frozen=True)
class AmongWorlds:
    """A posterior, with the errors of its worlds."""

    model: Surrogate
    worlds: Worlds

    @property
    def doubt(self) -> float:
        return self.model.doubt

    def mean(self, u: np.ndarray) -> np.ndarray:
        return self.model.mean(u)

    def predict(self, u: np.ndarray) -> Prediction:
        belief, root = self.model.predict(u), self.worlds.at(u)
        own = belief.covariance
        if own is None:
            own = belief.sd[:, :, None] ** 2 * np.eye(belief.sd.shape[1])
        sd = np.hypot(belief.sd, np.linalg.norm(root, axis=2))
        return replace(belief, sd=sd, covariance=own + root @ root.swapaxes(1, 2))

    def contrasts(self, u: np.ndarray, weights: np.ndarray) -> Contrasts:
        own = self.model.contrasts(u, weights)
        root = np.einsum("nl,nlm->nm", weights, self.worlds.at(u))
        return Contrasts(
            own.variance + np.vecdot(root, root),
            lambda i, j: own.covariance(i, j) + root[i] @ root[j].T,
        )


def _states(results: list[Arrival]) -> int:
    return len({result.x.tobytes() for result in results}) if results[1:] else 1


def _terms(u: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(u)), 2 * u - 1])


def _errors(space: Space, model: Surrogate, action: int, worlds: list[list[Arrival]]) -> np.ndarray:
    """[m, 1 + d] as in ``Worlds.root``. Empty unless an F test finds that the worlds differ."""
    worlds = [own[:: 1 + len(own) // _MOST_STATES] for own in worlds]
    used, count = np.append(True, ~space.categorical), len(worlds)
    used[1:] &= min(map(_states, worlds)) >= _FEWEST_STATES * used.sum()
    states = [space.to_unit(np.array([result.x for result in own])) for own in worlds]
    planes, designs, within = np.zeros((count, len(used))), [], 0.0
    for plane, own, u in zip(planes, worlds, states, strict=True):
        residual = np.array([result.summary.mean for result in own]) - model.mean(u)[:, action]
        designs.append(design := _terms(u) * used)
        plane[:] = np.linalg.lstsq(design, residual)[0]
        within += np.square(residual - design @ plane).sum()
    planes -= planes.mean(axis=0)
    between = sum(np.square(own @ plane).sum() for own, plane in zip(designs, planes, strict=True))
    freedoms = (count - 1) * used.sum(), sum(map(len, worlds)) - count * used.sum()
    between, within = between / freedoms[0], within / freedoms[1] + 1e-12 * between
    if not between > within or fdtrc(*freedoms, between / within) > _SIGNIFICANCE:
        return planes[:0]
    student = stdtrit(count - 1, 0.975) / ndtri(0.975)
    return planes * student * np.sqrt((1 - within / between) / (count * (count - 1)))
