"""Trials that test the model's assumptions, which no score under that model would ever choose."""

import numpy as np

from rankmap.ranking.acquisition.request import Proposal, Request
from rankmap.ranking.acquisition.space_filling import uniform
from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.problem.spec import MAX_REPLICATES
from rankmap.ranking.problem.weight import systematic_sample
from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.data.extremes import CONFIRMING_RUNS
from rankmap.ranking.surrogate.data.sites import Sites
from rankmap.ranking.surrogate.failures import FAILING


def due(request: Request, count: int) -> list[Proposal]:
    """Those that belong among the next ``count`` trials."""
    found = [
        *_huge_values(request),
        *_lone_failures(request),
        *_borders(request, count),
        *(_relied_on(request) if request.spec.require else _quiet_actions(request)),
        *_repeats(request),
    ]
    if request.spec.all_actions:  # One call at a state serves every action's check.
        return list({proposal.x.tobytes(): proposal for proposal in found}.values())
    return found


def _huge_values(request: Request) -> list[Proposal]:
    """A repeat shows whether a huge value belongs to its state, or was a rare event."""
    out = {(p.x.tobytes(), p.action) for p in request.awaited}
    suspects = {result.action: result for result in request.beliefs.suspects}.values()
    runs = CONFIRMING_RUNS - 1 if request.spec.replicates == "auto" else request.replicates
    return [
        Proposal(r.x, r.action, runs)
        for r in suspects
        if (r.x.tobytes(), r.action) not in out
        and request.beliefs.runnable.holds(r.x[None])[0]
        and not (request.beliefs.failed[r.action] == r.x).all(axis=1).any()
    ]


def _lone_failures(request: Request) -> list[Proposal]:
    """A repeat shows whether a failure belongs to its state, where the map chooses that action."""
    beliefs, proposals = request.beliefs, []
    out = {(p.x.tobytes(), p.action) for p in request.awaited}
    for action, failed in enumerate(beliefs.failed):
        if not len(failed):
            continue
        states, tries = np.unique(failed, axis=0, return_counts=True)
        mean = request.spec.sign * request.surrogate.mean(request.space.to_unit(states))
        chosen = (mean.argmin(axis=1) == action) & (beliefs.failure(action, states) <= FAILING)
        sites = beliefs.model.sites(action)
        proposals += [
            Proposal(x, action, _fewest_runs(request))
            for x in states[chosen & (tries == 1)]
            if not (_has(sites, x) or (x.tobytes(), action) in out)
        ][:1]
    return proposals


def _borders(request: Request, count: int) -> list[Proposal]:
    """No score looks for the border of a failing region, so a wrong guess at it would stand.

    Their share of the trials grows with what is at stake there, beside the loss elsewhere.
    """
    beliefs, rng = request.beliefs, request.rng
    stake, _ = beliefs.at_borders()
    if not (total := stake.sum()):
        return []
    tests = rng.binomial(count, settings.BORDER_SHARE * total / (total + beliefs.ranking_loss()))
    cells = np.unique(rng.choice(stake.size, tests, p=stake.ravel() / total))
    states, actions = np.divmod(cells, stake.shape[1])
    x = request.space.as_run(request.space.nearest(beliefs.pool[states]))
    inside = np.flatnonzero(request.space.feasible(x))
    return [Proposal(x[i], int(actions[i]), _fewest_runs(request)) for i in inside]


def _repeats(request: Request) -> list[Proposal]:
    """Only repeats can tell noise from a fast wiggle, and the first few may mislead by chance.

    The latest state is run again, with the actions that were run there, since it is in doubt.
    """
    beliefs, actions = request.beliefs, Actions.of(request.spec)
    sites = {action: beliefs.model.sites(action) for action in beliefs.simulated}
    unknown = [action for action in sites if np.isnan(actions.noise_sd[action])]
    # Many actions share one noise surface, so a repeat of any of them counts for all.
    for group in [[action] for action in unknown] if actions.few else filter(None, [unknown]):
        if not _lack_repeats({action: sites[action] for action in group}, request.awaited):
            continue
        action = max(group, key=lambda a: np.count_nonzero(sites[a].count == 1))
        own = sites[action]
        usable = (own.count == 1) & beliefs.runnable.holds(own.x)
        usable &= beliefs.failure(action, own.x) < FAILING
        for x in own.x[usable][-1:]:
            partners = [a for a, theirs in sites.items() if _has(theirs, x)]
            seed = request.fresh_seed(x) if request.method.shared_seeds and partners[1:] else None
            return [Proposal(x, a, _fewest_runs(request), seed) for a in partners]
    return []


def _lack_repeats(sites: dict[int, Sites], pending: list[Proposal]) -> bool:
    made = sum(own.count.sum() - len(own) for own in sites.values())
    most = settings.MOST_REPEATS[len(sites) > 1]
    wanted = min(
        settings.FEWEST_REPEATS + settings.REPEAT_SHARE * sum(map(len, sites.values())), most
    )
    if made + 1 > wanted:
        return False
    made += sum(p.action in sites and _has(sites[p.action], p.x) for p in pending)
    exact = made > settings.FEWEST_REPEATS and not any(own.noisy for own in sites.values())
    return made + 1 <= wanted and not exact


def _fewest_runs(request: Request) -> int:
    return 1 if request.spec.replicates == "auto" else request.replicates


def _has(sites: Sites, x: np.ndarray) -> bool:
    return bool((sites.x == x).all(axis=1).any())


def _quiet_actions(request: Request) -> list[Proposal]:
    """Their runs are made in the first half of the study, so that an event can be followed up."""
    quiet, proposals = request.beliefs.quiet, []
    mean_cost = np.mean([request.spec.actions[a].cost for a in request.beliefs.simulated])
    for action in quiet:
        price = max(request.spec.actions[action].cost / mean_cost, 1.0)
        quota = settings.QUIET_SHARE * request.horizon / (len(quiet) * price)
        size, wanted = _owed(request, action, quota, settings.QUIET_TRIALS)
        proposals += uniform(request, [action] * wanted, size)
    return proposals


def _relied_on(request: Request) -> list[Proposal]:
    """An action whose first runs all met a requirement looks flat, and safe everywhere.

    So each is run where the map relies on it, in the first half of the study.
    """
    beliefs, space, proposals = request.beliefs, request.space, []
    chosen = beliefs.on_pool().mean.argmin(axis=1)
    for action in np.unique(chosen).tolist():
        weights = beliefs.weights * (chosen == action)
        quota = min(settings.RELIED_SHARE * weights.sum(), settings.QUIET_SHARE) * request.horizon
        size, wanted = _owed(request, action, quota, settings.RELIED_TRIALS)
        if wanted > 0:
            x = beliefs.pool[systematic_sample(weights, wanted, request.rng)]
            x = space.as_run(space.nearest(x))
            proposals += [Proposal(state, action, size) for state in x[space.feasible(x)]]
    return proposals


def _owed(request: Request, action: int, quota: float, trials: int) -> tuple[int, int]:
    """The size and number of trials that bring an action's runs up to its quota by half time."""
    quota = min(quota, settings.QUIET_RUNS)
    made = request.beliefs.model.sites(action).count.sum()
    made += sum(p.replicates for p in request.awaited if p.action == action)
    auto = int(np.clip(quota / trials, 1, MAX_REPLICATES))
    size = auto if request.spec.replicates == "auto" else request.replicates
    return size, min(int((quota * min(2 * request.spent, 1.0) - made) // size), trials)
