"""Gap-SUR integrated over F: the fall in the whole expected loss, for each unit of cost.

The loss at a state x depends on the gap Δ(x) between its leader and a rival. An observation y
lowers that gap's variance by Cov(Δ(x), y)² / Var(y), and so gains

    ∫ ∂M(x)/∂Var Δ(x) · Cov(Δ(x), y)² / Var(y) F(dx).

Taking the M-gap M as linear in the variance loses little, because its integral across a boundary
between actions is exactly so. The integral is estimated on reference gaps drawn where it is large.
A candidate is two actions at a state near one of those: either of them alone, or both.

One run tells of every requirement, and of each term of a quantity. Their models are independent,
so their gains add.
"""

from collections.abc import Iterator

import numpy as np

from rankmap.ranking.acquisition.candidates import candidates
from rankmap.ranking.acquisition.outlooks import CallOutlook, Gaps, Outlook, PairOutlook
from rankmap.ranking.acquisition.references import References, references
from rankmap.ranking.acquisition.request import Proposal, Request
from rankmap.ranking.problem.spec import MAX_REPLICATES
from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.failures import FAILING
from rankmap.ranking.surrogate.quantities.surrogate import terms_of

_SLIGHT = 1e-3
"""References with less than this share of the loss are left out."""
_MOST_RESPONSES = 500
"""Where a call gives all the actions, its candidates times the actions."""


def propose(request: Request, count: int) -> list[Proposal]:
    """At least ``count`` trials: the last one's partner may be one more."""
    menu, chosen = Menu(request), list[Proposal]()
    while True:
        chosen += menu.best()
        if len(chosen) >= count:
            return chosen
        menu.take()


class Menu:
    """The candidates. Arrays are [ways, n], as in ``Outlook``."""

    def __init__(self, request: Request) -> None:
        self._request, size = request, request.method.candidates
        if request.spec.all_actions:
            size = min(size, _MOST_RESPONSES // len(request.beliefs.simulated))
        every = references(request)
        totals = np.array([near.total for near in every]) + 1e-300
        shares = [
            pair for pair in zip(every, totals / totals.sum(), strict=True) if pair[1] > _SLIGHT
        ]
        found = [candidates(request, near, max(round(size * share), 1)) for near, share in shares]
        self.x, a, b = map(np.concatenate, zip(*found, strict=True))
        self.actions, u = np.array([a, b]), request.space.narrowed(request.space.to_unit(self.x))
        outlook = CallOutlook if request.spec.all_actions else PairOutlook
        self._outlooks: list[Outlook] = [
            outlook(request, gaps, u, a, b)
            for near, share in shares
            for gaps in _by_term(request, near, share)
        ]
        self._worth = self._for_their_cost()

    def gains(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The fall in the loss up to a factor, the replicates for it, and their price."""
        each = []
        for outlook in self._outlooks:
            replicates, price = self._replicates(*outlook.uncertainty())
            each.append((outlook.gains(replicates), replicates, price))
        if len(each) == 1:
            return each[0]
        # The replicates are those that suit the model which gains most.
        gains, *rest = np.swapaxes(each, 0, 1)
        most = (gains / rest[1]).argmax(axis=0)[None]
        replicates, price = (np.take_along_axis(own, most, 0)[0] for own in rest)
        return np.sum([own.gains(replicates) for own in self._outlooks], axis=0), replicates, price

    def best(self) -> list[Proposal]:
        """The trial, or the two, with the most gain for their cost."""
        gain, replicates, price = self.gains()
        score = (gain + 1e-200) * self._worth / price
        way, index = map(int, np.unravel_index(score.argmax(), score.shape))
        self._choice, first = (way, index, int(replicates[way, index])), self._outlooks[0]
        shared = way == 2 and isinstance(first, PairOutlook) and first.seen.shared[index]
        seed = self._request.fresh_seed(self.x[index]) if shared else None
        actions = self.actions[:, index] if way == 2 else self.actions[[way], index]
        return [Proposal(self.x[index], int(action), self._choice[2], seed) for action in actions]

    def take(self) -> None:
        """Count on what ``best`` last gave."""
        for outlook in self._outlooks:
            outlook.take(*self._choice)

    def _for_their_cost(self) -> np.ndarray:
        """What a unit of gain is worth, given each way's cost and its chance of failing."""
        request, (a, b), failure = self._request, self.actions, np.zeros(self.actions.shape)
        for action in np.unique(self.actions):
            side, index = np.nonzero(self.actions == action)
            failure[side, index] = request.beliefs.failure(action, self.x[index])
        works = np.where(failure > FAILING, 1e-9, 1.0) * (1.001 - failure) ** 2
        if request.spec.all_actions:
            return np.asarray(works[:1])
        cost = np.array([action.cost for action in request.spec.actions])[self.actions]
        worth = np.vstack([works / cost, works.min(axis=0) / cost.sum(axis=0) * (a != b)])
        if request.method.shared_seeds is True:
            worth[:2, a != b] *= 1e-6
        return worth

    def _replicates(self, noise: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best r, and its price, where the posterior is already worth σ²/δ² runs.

        The gain r / (r + worth) over the price r + overhead peaks at √(overhead · worth).
        """
        horizon = self._request.horizon
        if self._request.spec.replicates != "auto":
            return (np.full(noise.shape, self._request.replicates),) * 2
        worth, overhead = noise / (variance + 1e-9 * noise + 1e-300), settings.OVERHEAD * horizon
        fewest = (noise > 0) * horizon / settings.MOST_TRIALS
        replicates = np.rint(np.maximum(np.sqrt(overhead * worth), fewest))
        replicates = np.clip(replicates, 1, min(max(horizon // 50, 1), MAX_REPLICATES))
        return replicates, replicates + overhead


def _by_term(request: Request, near: References, share: float) -> Iterator[Gaps]:
    u, contrasts = request.space.to_unit(near.x), near.contrasts(len(request.spec.actions))
    for surrogate, coefficient in terms_of(near.surrogate, u):
        size = float(np.abs(coefficient).max()) or 1.0
        own = contrasts * (coefficient / size)[:, None]
        yield Gaps(surrogate, request.space.narrowed(u), own, share * near.weight, near.unit / size)
