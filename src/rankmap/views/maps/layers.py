"""What a map knows about its cells. Each property is one layer, computed only when it is read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from rankmap.ranking.surrogate.failures import FAILING, barred

if TYPE_CHECKING:
    from rankmap.ranking.answer.estimate import AnswerArrays, Estimate

DECISION = ("best", "confidence", "expected_loss", "margin", "z", "failing")
"""The layers with one number a cell."""
SURFACES = ("mean", "sd", "probability", "noise_sd", "failure", "feasible")
"""The layers with one number a cell and action."""
MAX_Z = 1e6
_CERTAIN = 0.999


@dataclass(frozen=True)
class Layers:
    """A policy at the states ``x`` [n, d]."""

    policy: Estimate
    x: np.ndarray
    shown: Estimate
    """Whose means and noise are given: the policy's own, or those of one outcome."""

    @cached_property
    def as_shown(self) -> AnswerArrays:
        if self.shown is self.policy:
            return self.answer
        own = self.shown.answer(self.x)
        return replace(self.answer, mean=own.mean, sd=own.sd)

    @cached_property
    def answer(self) -> AnswerArrays:
        return self.policy.answer(self.x)

    @cached_property
    def best(self) -> np.ndarray:
        """The index of the chosen action, or −1 where none may be chosen."""
        return self.policy.indices(self.answer.action)

    @cached_property
    def confidence(self) -> np.ndarray:
        """The chance that the chosen action is the best, or that none meets the requirements."""
        none = 1 - self.probability.sum(axis=1)
        return np.where(self.best < 0, none, _of(self.probability, self.best))

    @property
    def expected_loss(self) -> np.ndarray:
        return self.answer.expected_loss

    @cached_property
    def rival(self) -> np.ndarray:
        """The index of the action with the second best mean, among those that run if any do."""
        behind = np.abs(self.answer.mean - _of(self.answer.mean, self.best)[:, None])
        behind += barred(self.failure) * behind.max(axis=1, keepdims=True)
        behind[np.arange(len(behind)), self.best] = np.inf
        return behind.argmin(axis=1)

    @cached_property
    def margin(self) -> np.ndarray:
        """The lead of the chosen action's mean. It places a boundary between two cells."""
        lead = np.abs(_of(self.answer.mean, self.best) - _of(self.answer.mean, self.rival))
        if not (certainty := self.policy.spec.certainty):
            return lead
        # It also vanishes where an action that is no worse becomes sure enough, or ceases to be.
        cost = self.policy.spec.sign * self.answer.mean
        scores = ndtri(self.feasible.clip(1e-9, 1 - 1e-9))
        contends = (cost <= _of(cost, self.best)[:, None]) | (self.best < 0)[:, None]
        edge = np.where(contends, np.abs(scores - ndtri(certainty)), np.inf).min(axis=1)
        return lead * np.minimum(edge / 4, 1.0)

    @property
    def z(self) -> np.ndarray:
        """The confidence as a normal score, from 0 up. It places the fading between two cells.

        Unlike a chance, it is close to linear across a boundary, however thin the doubtful band.
        Where the chance is too near 1 to tell, the margin in standard deviations carries it on.
        """
        score = ndtri(np.clip(self.confidence, 0.5, _CERTAIN))
        beyond = self.margin / np.fmax(self.answer.margin_sd, self.margin / MAX_Z + 1e-300)
        return np.where(self.confidence < _CERTAIN, score, np.maximum(score, beyond))

    @property
    def failing(self) -> np.ndarray:
        """Whether the simulator more likely than not fails here, for some action."""
        return self.failure.max(axis=1) > FAILING

    @property
    def mean(self) -> np.ndarray:
        return self.as_shown.mean

    @property
    def sd(self) -> np.ndarray:
        return self.as_shown.sd

    @property
    def probability(self) -> np.ndarray:
        return self.answer.probability

    @property
    def noise_sd(self) -> np.ndarray:
        return self.shown.noise_sd(self.x)

    @property
    def failure(self) -> np.ndarray:
        return self.answer.failure

    @property
    def feasible(self) -> np.ndarray:
        return self.answer.feasible


def _of(surface: np.ndarray, actions: np.ndarray) -> np.ndarray:
    """[n] from [n, L]: each state's value for its own one of ``actions``."""
    return surface[np.arange(len(surface)), actions]
