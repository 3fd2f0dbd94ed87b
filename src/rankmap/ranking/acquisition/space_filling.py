"""Designs that look at no results: the first design, non-adaptive LHS, and uniform draws."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial.distance import pdist

from rankmap.ranking.acquisition.request import Proposal, Request
from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.problem.spec import MAX_REPLICATES, MAX_SEED
from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.failures import FAILING

_MOST_SITES = 100_000


@dataclass(frozen=True)
class Opening:
    """The size of the first design, settled at the first ask so that no new budget changes it."""

    sites: list[int]
    """By action."""
    replicates: int
    imported: int = 0
    """The runs that were there before. Those of a job with this one's seed must not be repeated."""

    @classmethod
    def of(cls, request: Request) -> "Opening":
        spec, simulated = request.spec, request.addressed
        dimension = request.space.of_runs.dimension
        design, replicates = spec.design, request.replicates
        if request.method.acquisition == "lhs":
            total = min(-(-request.horizon // replicates), _MOST_SITES)
        else:
            # The paper advises a fifth of the runs. Ours is a seventh, or a tenth if plenty.
            enough = settings.FIRST_SITES * (1 + dimension) * _surfaces(request)
            runs = request.horizon / 5
            if not request.method.as_printed:
                enough = min(enough, settings.MOST_FIRST_SITES)
                plenty = enough * (1 if spec.replicates == "auto" else replicates)
                runs = max(runs / 2, min(runs * settings.FIRST_SHARE, plenty))
            if spec.replicates == "auto" and request.method.acquisition == "integrated-gap-sur":
                replicates = min(max(1, round(runs / (design.initial or enough))), MAX_REPLICATES)
            total = round(runs / replicates)
            if design.initial is not None:
                total = design.initial
            elif not request.method.as_printed:
                # A plane needs d + 1 states, and a check on it one more, besides the repeats.
                plane = (dimension + 2 + settings.FIRST_REPEATS) * _surfaces(request)
                plane = min(plane, request.horizon // (3 * replicates))
                total = max(min(total, enough), plane, 3 * len(simulated))
        shares = np.zeros(len(spec.actions))
        shares[simulated] = [
            (design.allocation or {}).get(spec.actions[a].name, 1) for a in simulated
        ]
        sites = np.diff(np.rint(np.cumsum(shares) / shares.sum() * total), prepend=0)
        if request.method.acquisition != "lhs":
            sites -= [len(request.beliefs.model.sites(action)) for action in range(len(sites))]
        # However small the budget, every action must get a run.
        replicates = min(replicates, max(1, request.horizon // len(simulated)))
        return cls([max(int(count), 0) for count in sites], replicates, request.beliefs.runs)

    def proposals(self, request: Request) -> list[Proposal]:
        """The trials, with the actions interleaved. They depend on the job's seed alone."""
        if request.method.joint or request.method.shared_seeds:
            return self._in_groups(request)
        placed = []
        for action, count in enumerate(self.sites):
            # By default actions share their states, so that like errors cancel in the gaps.
            stream = action if request.method.as_printed else 0
            x = _layout(request, count, np.random.default_rng([request.spec.seed, 0, stream, 1]))
            placed += [(i / count, Proposal(x[i], action, self.replicates)) for i in range(count)]
        return [proposal for _, proposal in sorted(placed, key=lambda pair: pair[0])]

    def _in_groups(self, request: Request) -> list[Proposal]:
        """In rounds that each run every action once, a few of them at each state."""
        rng = np.random.default_rng([request.spec.seed, 0, 0, 1])
        repeated = self._repeated_rounds(request)
        fresh = np.subtract(self.sites, repeated)
        rounds = [_groups(request, fresh > n, n, rng) for n in range(fresh.max())]
        groups, again = (list(chain(*some)) for some in (rounds, rounds[:repeated]))
        x = _layout(request, len(groups), rng)
        # The repeats go first, so that they are back before the first training.
        x, groups = np.vstack([x[: len(again)], x]), again + groups
        entropy = [request.spec.seed, *self.sites]
        if self.imported:
            entropy.append(self.imported)
        seeds = iter(np.random.default_rng(entropy).integers(1, MAX_SEED, len(groups)).tolist())
        return [
            Proposal(state, action, self.replicates, seed)
            for state, group in zip(x, groups, strict=True)
            for seed in [next(seeds) if request.method.shared_seeds and len(group) > 1 else None]
            for action in group
        ]

    def _repeated_rounds(self, request: Request) -> int:
        spec, sites = request.spec, [self.sites[a] for a in request.addressed]
        known = all(spec.actions[a].noise_sd is not None for a in request.beliefs.simulated)
        if known or self.replicates > 1 or spec.design.layout == "lattice":
            return 0
        return min(settings.FIRST_REPEATS if Actions.of(spec).few else 1, min(sites) // 4)


def _surfaces(request: Request) -> int:
    """How many surfaces the first design has to show. Many actions learn from each other."""
    if request.spec.all_actions:
        return 1
    count, ordered = len(request.beliefs.simulated), len(Actions.of(request.spec).ordered)
    return min(count - ordered + min(ordered, 4), 8) if request.method.joint else count


def _groups(
    request: Request, wanted: np.ndarray, number: int, rng: np.random.Generator
) -> list[list[int]]:
    """The ``wanted`` [L] actions in groups. Ordered ones are near in some rounds, far in others."""
    actions = np.flatnonzero(wanted)
    if len(actions) <= settings.MOST_TOGETHER:
        return [actions.tolist()]
    count, order = -(-len(actions) // 4), Actions.of(request.spec).ordered
    order, stride = order[wanted[order]], max(count >> number % count.bit_length(), 1)
    order = order[np.argsort(np.arange(len(order)) % stride, kind="stable")]
    actions = np.append(order, rng.permutation(np.setdiff1d(actions, order)))
    return [group.tolist() for group in np.array_split(actions, count)]


def uniform(request: Request, actions: list[int], replicates: int) -> list[Proposal]:
    """A trial for each entry of ``actions``, at a state drawn from F outside failing regions."""
    proposals = []
    for action in actions:
        x = request.beliefs.sample(32 if len(request.beliefs.failed[action]) else 1, request.rng)
        failure = np.maximum(request.beliefs.failure(action, x), FAILING)
        proposals.append(Proposal(x[failure.argmin()], action, replicates))
    return proposals


def _layout(request: Request, size: int, rng: np.random.Generator) -> np.ndarray:
    space, sample = request.space, request.beliefs.sample
    if request.spec.weight and request.spec.weight.only:
        return sample(size, rng)
    if request.spec.design.layout == "lattice":
        side = int(size ** (1 / space.dimension) + 1e-9)
        axes = [np.linspace(0, 1, side) if side > 1 else [0.5]] * space.dimension
        x = space.from_unit(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, space.dimension))
        x = space.as_run(rng.permutation(x[space.feasible(x)])[:size])
        return np.vstack([x, sample(size - len(x), rng)])
    if request.method.as_printed or not 2 < size <= 1000:
        return sample(size, rng)
    # Of several hypercubes, the one whose points keep furthest from each other.
    designs = [sample(size, rng) for _ in range(20)]
    return min(designs, key=lambda x: np.sum((pdist(space.to_unit(x)) + 1e-3) ** -4.0))
