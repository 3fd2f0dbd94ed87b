"""Which rule chooses the next trials."""

from collections import Counter, deque
from dataclasses import asdict, replace
from itertools import groupby
from typing import Any

import numpy as np

from rankmap.ranking.acquisition import integrated, pointwise, probes
from rankmap.ranking.acquisition.request import Proposal, Request
from rankmap.ranking.acquisition.scores import SCORES
from rankmap.ranking.acquisition.space_filling import Opening, uniform
from rankmap.ranking.trials.checklist import Item, item_of

_BATCH, _LARGEST_BATCH = 64, 256
"""Trials chosen from one set of candidates: more where they are a sixth of those out, since each
set must first allow for all of those."""


class Planner:
    def __init__(self) -> None:
        self.opening: Opening | None = None
        self.queued: deque[Proposal] = deque()
        """Chosen and not yet handed out: the partners of a trial that has been."""
        self.revision = 0
        """Rises whenever the checkpoint changes."""
        self._first: list[Proposal] | None = None

    def informed(self, request: Request) -> bool:
        """Whether enough of the first design is back for the models to be worth following."""
        if self.opening is None:
            self.opening, self.revision = Opening.of(request), self.revision + 1
        if request.method.acquisition != "lhs" and request.issued < sum(self.opening.sites):
            return False
        return not (self._owes_partner or self._uninformed(request))

    def propose(self, request: Request, count: int) -> list[Proposal]:
        """Up to ``count`` trials. If ``informed``, the models must have been trained.

        There are none only if all that could still be run is out.
        """
        proposals = self._proposals(request, count)
        return _without_repeats(request, proposals) if request.beliefs.checklist else proposals

    def _proposals(self, request: Request, count: int) -> list[Proposal]:
        informed = self.informed(request)
        assert self.opening is not None
        if request.issued < sum(self.opening.sites):
            self._first = self._first or self.opening.proposals(request)
            return self._first[request.issued : request.issued + count]
        if not (informed or self._owes_partner):
            return uniform(request, self._uninformed(request)[:count], self.opening.replicates)
        was_queued = bool(self.queued)
        if not was_queued:
            most = min(max(len(request.pending) // 6, _BATCH), _LARGEST_BATCH)
            chosen = self._acquire(request, min(count, most))
            fixed = request.spec.replicates != "auto"  # A worker may count on that number.
            self.queued.extend(chosen if fixed else _within(request.room, chosen))
        handed = [self.queued.popleft() for _ in range(min(count, len(self.queued)))]
        self.revision += was_queued or bool(self.queued)
        return handed

    @property
    def _owes_partner(self) -> bool:
        """Until a shared seed has gone out whole, nothing is learned and nothing else is chosen."""
        return bool(self.queued) and self.queued[0].seed is not None

    def _acquire(self, request: Request, count: int) -> list[Proposal]:
        name, rng = request.method.acquisition, request.rng
        epsilon = 1.0 if name in ("uniform", "lhs") else request.spec.design.epsilon
        actions = rng.choice(request.addressed, rng.binomial(count, epsilon))
        random = uniform(request, actions.tolist(), request.replicates)
        if name.startswith("concurrent"):
            # An exploring step samples every action too, so that their counts stay equal.
            sharing = request.method.shared_seeds
            seeds = [request.fresh_seed(one.x) if sharing else None for one in random]
            random = [
                replace(proposal, action=action, seed=seed)
                for proposal, seed in zip(random, seeds, strict=True)
                for action in request.beliefs.simulated
            ]
        if name == "integrated-gap-sur":
            random += probes.due(request, count)
        if len(random) >= count:
            return random
        rule = pointwise if name in SCORES else integrated
        request = replace(request, pending=request.pending + random)
        return random + rule.propose(request, count - len(random))

    def _uninformed(self, request: Request) -> list[int]:
        """The actions still waiting for half of their first sites, the least tried first."""
        assert self.opening is not None
        beliefs, out = request.beliefs, Counter(p.action for p in request.awaited)
        enough = [min(sites / 2, 10 * request.space.dimension) for sites in self.opening.sites]
        waiting = [
            a
            for a in request.addressed
            if not beliefs.results(a)
            or (beliefs.results(a) < enough[a] and (out[a] or not beliefs.model.is_trained(a)))
        ]
        return sorted(waiting, key=lambda a: beliefs.results(a) + out[a])

    def checkpoint(self) -> dict[str, Any]:
        return {
            "opening": self.opening and asdict(self.opening),
            "queued": [[p.x.tolist(), p.action, p.replicates, p.seed] for p in self.queued],
        }

    def restore(self, record: dict[str, Any]) -> None:
        self.opening = Opening(**record["opening"]) if record["opening"] else None
        self.queued = deque(Proposal(np.array(x), *rest) for x, *rest in record["queued"])


def _within(room: int, proposals: list[Proposal]) -> list[Proposal]:
    """Where the budget ends among partners, they share what is left, and so stay equal."""
    kept: list[Proposal] = []
    for seed, run in groupby(proposals, key=lambda proposal: proposal.seed):
        group = list(run)
        if seed is not None and 0 < room < len(group) * group[0].replicates:
            return kept + [replace(p, replicates=max(room // len(group), 1)) for p in group]
        kept += group
        room -= sum(proposal.replicates for proposal in group)
    return kept


def _without_repeats(request: Request, proposals: list[Proposal]) -> list[Proposal]:
    """Without noise a repeat would show nothing, so something untried takes its place."""
    beliefs, out, kept = request.beliefs, {item_of(p.x, p.action) for p in request.awaited}, []
    assert beliefs.checklist is not None
    for proposal in proposals:
        own: Item | None = item_of(proposal.x, proposal.action)
        if own in out or own in beliefs.checklist.done:
            own = beliefs.untried(out)
        if own is not None:
            out.update(
                (own[0], a) for a in (beliefs.simulated if request.spec.all_actions else own[1:])
            )
            runs = 1 if request.spec.replicates == "auto" else proposal.replicates
            kept.append(Proposal(np.array(own[0]), own[1], runs))
    return kept
