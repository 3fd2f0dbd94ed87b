"""What running two actions at one state shows, and with what noise."""

import numpy as np

from rankmap.ranking.acquisition.request import Request
from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.protocol import Surrogate


class Comparisons:
    """The actions ``a`` and ``b`` [n] at the states ``u``, each pair seen as two contrasts.

    The first is the difference a − b. The second is the level, the weighted average of the two
    whose noise is independent of the difference's.
    """

    def __init__(
        self, request: Request, surrogate: Surrogate, u: np.ndarray, a: np.ndarray, b: np.ndarray
    ) -> None:
        sharing, states = request.spec.all_actions or request.method.shared_seeds, np.arange(len(u))
        noise = surrogate.noise(u)
        self.own = np.column_stack([noise[states, a], noise[states, b]])
        """[n, 2] the variance of one run of each action."""
        tau = surrogate.unshared(u, a, b) if sharing else np.ones(len(u))
        self.shared = tau < settings.SHARING_HARM if sharing == "auto" else np.full(len(u), sharing)
        """[n] whether the two would be given one seed."""
        both = self.own.sum(axis=1)
        difference = both * np.where(self.shared, tau, 1.0)
        self.share = 0.5 + np.diff(self.own)[:, 0] / (2 * difference + 1e-12 * both + 1e-300)
        """[n] the weight of ``a`` in the level."""
        level = np.maximum(self.own[:, 1] - self.share**2 * difference, 1e-9 * both)
        self.together = np.column_stack([difference, level])
        """[n, 2] the variance of each contrast, from one run of both actions."""
        one = np.eye(len(request.spec.actions))
        average = one[b] + self.share[:, None] * (one[a] - one[b])
        self.weights = np.stack([one[a] - one[b], average], axis=1).reshape(2 * len(u), -1)
        """[2n, L] each pair's difference, and then its level."""
