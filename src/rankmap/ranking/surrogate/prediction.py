"""A normal belief about every action at each of n states."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Prediction:
    mean: np.ndarray
    """[n, L]."""
    sd: np.ndarray
    """[n, L]."""
    covariance: np.ndarray | None = None
    """[n, L, L], or None if the actions are independent."""

    def ranked(self, sign: float, barred: np.ndarray | None = None) -> "Prediction":
        """With the lowest mean best, and the ``barred`` [n, L] actions out of all contention."""
        mean = sign * self.mean
        if barred is not None and barred.any():
            reach = np.abs(mean).max(axis=1) + 1000 * self.sd.max(axis=1) + 1e-100
            mean = np.where(barred, 3 * reach[:, None], mean)
        return replace(self, mean=mean)

    def gaps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[n] the leader; and [n, L] each action's distance behind it, and that gap's sd."""
        leader, states = self.mean.argmin(axis=1), np.arange(len(self.mean))
        return leader, self.mean - self.mean[states, leader][:, None], self.sd_from(leader)

    def sd_from(self, leader: np.ndarray) -> np.ndarray:
        """[n, L] the sd of each action's difference from that state's ``leader`` [n]."""
        states = np.arange(len(self.mean))
        if self.covariance is None:
            sd = np.hypot(self.sd, self.sd[states, leader][:, None])
        else:
            variance, shared = self.covariance.diagonal(0, 1, 2), self.covariance[states, leader]
            sd = np.sqrt(
                np.maximum(variance - shared + (shared[states, leader][:, None] - shared), 0)
            )
        sd[states, leader] = 0.0
        return sd
