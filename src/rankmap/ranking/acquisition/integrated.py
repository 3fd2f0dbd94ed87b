"""Gap-SUR integrated over F: the fall in the whole expected loss, for each unit of cost.

The loss at a state x depends on the gap Δ(x) between its leader and a rival. An observation y
lowers that gap's variance by Cov(Δ(x), y)² / Var(y), and so gains

    ∫ ∂M(x)/∂Var Δ(x) · Cov(Δ(x), y)² / Var(y) F(dx).

Taking the M-gap M as linear in the variance loses little, because its integral across a boundary
between actions is exactly so. The integral is estimated on reference gaps drawn where it is large.
A candidate is two actions at a state near one of those: either of them alone, or both.
"""

import numpy as np

from rankmap.ranking.acquisition.candidates import candidates
from rankmap.ranking.acquisition.comparisons import Comparisons
from rankmap.ranking.acquisition.lookahead import Lookahead, fall_from
from rankmap.ranking.acquisition.references import References
from rankmap.ranking.acquisition.request import Proposal, Request
from rankmap.ranking.problem.spec import MAX_REPLICATES
from rankmap.ranking.surrogate.failures import FAILING

_OVERHEAD = 1 / 1500
"""What a trial costs beyond its runs, as a share of all the study's runs. It stands for the growth
of the model, and holds a study to some hundreds of trials whatever its budget."""
_MOST_TRIALS = 800
"""Even where runs seem exact, unless the spec says that they are: the model can use no more."""
_CONCLUSIVE, _CURIOSITY = 40, 1.4
"""Until partners have given this many differences, a pair's score is raised by this factor, since
it also shows what a shared seed can do."""


def propose(request: Request, count: int) -> list[Proposal]:
    """At least ``count`` trials: the last one's partner may be one more."""
    menu, chosen = Menu(request), list[Proposal]()
    while True:
        chosen += menu.best()
        if len(chosen) >= count:
            return chosen
        menu.take()


class Menu:
    """The candidates. Arrays of [3, n] are for running ``a`` alone, ``b`` alone, and both."""

    def __init__(self, request: Request) -> None:
        self._request, near = request, References(request)
        self.x, a, b = candidates(request, near)
        u, one = request.space.to_unit(self.x), np.eye(len(request.spec.actions))
        self.actions, self._seen = np.array([a, b]), Comparisons(request, u, a, b)
        self._own = self._seen.own.T / near.unit**2
        self._together = self._seen.together.T / near.unit**2
        # The outlook holds each candidate's difference and level, and then the references.
        states = np.vstack([u.repeat(2, axis=0), request.space.to_unit(near.x)])
        weights = np.vstack([self._seen.weights, one[near.rival] - one[near.leader]])
        outlook, self._size = Lookahead(request, states, weights, near.unit), 2 * len(u)
        self._variance = outlook.variance
        self._covariance = outlook.covariance(slice(None), slice(self._size))
        self._weight = near.weight

        failure = np.zeros((2, len(u)))
        for action in np.unique(self.actions):
            side, index = np.nonzero(self.actions == action)
            failure[side, index] = request.beliefs.failure(action, self.x[index])
        works = np.where(failure > FAILING, 1e-9, 1.0) * (1.001 - failure) ** 2
        cost = np.array([action.cost for action in request.spec.actions])[self.actions]
        self._worth = np.vstack([works / cost, works.min(axis=0) / cost.sum(axis=0) * (a != b)])
        sharing = request.surrogate.sharing
        if request.method.shared_seeds and (sharing.freedom if sharing else 0) < _CONCLUSIVE:
            self._worth[2] *= _CURIOSITY
        if request.method.shared_seeds is True:
            self._worth[:2, a != b] *= 1e-6

    def gains(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[3, n] each: the fall in the loss up to a factor, the replicates for it, their price."""
        own, reach = np.split(self._covariance, [self._size])
        variance, between = self._variance[: self._size].reshape(-1, 2).T, own.diagonal(1)[::2]
        difference, level = reach[:, ::2], reach[:, 1::2]
        dd, dl, ll = (self._weight @ m for m in (difference**2, difference * level, level**2))
        # An action alone is the level plus this multiple of the difference.
        part = np.array([1 - self._seen.share, -self._seen.share])
        alone = np.maximum(variance[1] + part * (2 * between + part * variance[0]), 0.0)
        noise = np.vstack([self._own, self._together[0]])
        replicates, price = self._replicates(noise, np.vstack([alone, variance[0]]))
        single = (ll + part * (2 * dl + part * dd)) / (alone + self._own / replicates[:2] + 1e-30)
        # For both: the difference, and then what the level adds to it.
        first, second = variance + self._together / replicates[2] + 1e-30
        slope = between / first
        rest = (ll - slope * (2 * dl - slope * dd)) / np.maximum(
            second - slope * between, 1e-6 * second
        )
        return np.vstack([single, dd / first + rest]).clip(0), replicates, price

    def best(self) -> list[Proposal]:
        """The trial, or the two, with the most gain for their cost."""
        gain, replicates, price = self.gains()
        score = (gain + 1e-200) * self._worth / price
        kind, index = map(int, np.unravel_index(score.argmax(), score.shape))
        self._choice = kind, index, int(replicates[kind, index])
        shared = kind == 2 and self._seen.shared[index]
        seed = self._request.fresh_seed(self.x[index]) if shared else None
        actions = self.actions[:, index] if kind == 2 else self.actions[[kind], index]
        return [Proposal(self.x[index], int(action), self._choice[2], seed) for action in actions]

    def take(self) -> None:
        """Count on what ``best`` last gave."""
        kind, index, replicates = self._choice
        pair = slice(2 * index, 2 * index + 2)
        if kind == 2:
            mixes, noises = np.eye(2), self._together[:, index]
        else:
            mixes = np.array([[1 - kind - self._seen.share[index], 1]])
            noises = self._own[[kind], index]
        for mix, noise in zip(mixes, noises, strict=True):
            column = self._covariance[:, pair] @ mix
            fall = fall_from(
                column, self._variance, max(column[pair] @ mix, 0.0), noise / replicates
            )
            self._covariance -= np.outer(fall, fall[: self._size])
            self._variance = np.maximum(self._variance - fall**2, 0.0)

    def _replicates(self, noise: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best r, and its price, where the posterior is already worth σ²/δ² runs.

        The gain r / (r + worth) over the price r + overhead peaks at √(overhead · worth).
        """
        horizon = self._request.horizon
        if self._request.spec.replicates != "auto":
            return (np.full(noise.shape, self._request.replicates),) * 2
        worth, overhead = noise / (variance + 1e-9 * noise + 1e-300), _OVERHEAD * horizon
        fewest = (noise > 0) * horizon / _MOST_TRIALS
        replicates = np.rint(np.maximum(np.sqrt(overhead * worth), fewest))
        replicates = np.clip(replicates, 1, min(max(horizon // 50, 1), MAX_REPLICATES))
        return replicates, replicates + overhead
