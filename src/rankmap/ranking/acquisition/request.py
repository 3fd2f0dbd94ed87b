"""What an acquisition is given, and what it gives back."""

from dataclasses import dataclass, replace

import numpy as np

from rankmap.ranking.answer.truth import Truth
from rankmap.ranking.beliefs import Beliefs
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import MAX_REPLICATES, MAX_SEED, Spec
from rankmap.ranking.surrogate.method import Method
from rankmap.ranking.surrogate.protocol import Surrogate
from rankmap.ranking.trials.trial import seed_at

_AUTO_TRIALS = 500


@dataclass(frozen=True)
class Proposal:
    """A trial before it has a number."""

    x: np.ndarray
    action: int
    replicates: int
    seed: int | None = None
    """Given where it is shared with partners; otherwise the trial gets one of its own."""


@dataclass(frozen=True)
class Request:
    spec: Spec
    space: Space
    method: Method
    beliefs: Beliefs
    pending: list[Proposal]
    issued: int
    """Trials so far: the paper's k."""
    horizon: int
    """About how many runs the whole study will make."""
    truth: Truth | None
    rng: np.random.Generator
    room: int
    """The most runs that the budget still allows."""

    @property
    def surrogate(self) -> Surrogate:
        return self.beliefs.model.current()

    @property
    def addressed(self) -> list[int]:
        """The actions that trials are for. If one call gives them all, the first stands for all."""
        return self.beliefs.simulated[: 1 if self.spec.all_actions else None]

    @property
    def awaited(self) -> list[Proposal]:
        """``pending``, with an entry for each action that a trial will give."""
        if not self.spec.all_actions:
            return self.pending
        return [replace(p, action=a) for p in self.pending for a in self.beliefs.simulated]

    @property
    def spent(self) -> float:
        """About what share of the study is over."""
        each = len(self.beliefs.simulated) / len(self.addressed)
        return min(self.beliefs.runs / each / self.horizon, 1.0)

    def fresh_seed(self, x: np.ndarray) -> int:
        """A seed for partners at ``x`` to share, which no result or pending trial has."""
        while True:
            seed = seed_at(int(self.rng.integers(MAX_SEED)), self.space.to_unit(x[None]))
            if seed not in self.beliefs.seeds and all(p.seed != seed for p in self.pending):
                return seed

    @property
    def replicates(self) -> int:
        """For acquisitions that don't choose them: the spec's, or enough for about 500 trials."""
        if self.spec.replicates != "auto":
            return self.spec.replicates
        return min(max(1, round(self.horizon / _AUTO_TRIALS)), MAX_REPLICATES)
