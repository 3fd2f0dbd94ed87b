"""Reasons to doubt a map or its expected loss, in plain words."""

from collections.abc import Iterable

import numpy as np

from rankmap.ranking.problem.quantities import Quantity
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Action, Requirement, Spec
from rankmap.ranking.surrogate.data.sites import Sites
from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.method import Method

_ENOUGH_REPEATS, _OVERSTATED = 20, 0.5


def misfit(name: str, checks: Diagnostics) -> str | None:
    problem = checks.misfit()
    return (
        problem
        and f"The model of {name!r} fits poorly, so the expected loss may be too low: {problem}."
    )


def misfit_of(requirement: Requirement, checks: Iterable[Diagnostics]) -> str | None:
    problem = next(filter(None, (own.misfit() for own in checks)), None)
    return problem and (
        f"The model of {requirement.mean!r} fits poorly, so its requirement may be broken more "
        f"often than is said: {problem}."
    )


def interpolated(quantity: Quantity) -> str | None:
    if not quantity.interpolated:
        return None
    return (
        f"{quantity.text!r} is interpolated between a few values of "
        f"{' and '.join(quantity.interpolated)}, and the error estimates leave that out. It is "
        "close if the mean changes smoothly; if not, narrow the range or make the input ordinary."
    )


def few_sites(name: str, sites: Sites, spec: Spec, space: Space) -> str | None:
    listed = spec.weight and spec.weight.only
    if len(sites) >= space.dimension + 2 or space.discrete.all() or listed:
        return None
    return f"{name!r} has been run at {len(sites)} state(s): too few to trust."


def failures(name: str, count: int) -> str | None:
    if not count:
        return None
    return (
        f"{count} trial(s) of {name!r} failed. "
        "Where it keeps failing and another action runs, it is not recommended."
    )


def survivors(name: str, sites: Sites, failed: int) -> str:
    runs = sites.count.sum()
    return (
        f"{failed} trial(s) of {name!r} failed at states where it also runs. Its mean is of the "
        f"surviving runs only, about {min(runs / (runs + failed), 0.99):.0%} of them, and is "
        "biased if the others are unlike these, as runs that time out are. To count them, have "
        "the simulator return what such a run costs in place of failing."
    )


def few_worlds(count: int) -> str:
    allowed = "The error estimate allows for that" if count > 1 else "Its error is unknown"
    return (
        f"The runs reuse {count} seed(s) at many states, so they show only {count} random "
        f"world(s), however many states there are. {allowed}. Use more seeds: a new one at each "
        "state, and the same for all the actions there."
    )


def overstated_noise(action: Action, sites: Sites, checks: Diagnostics) -> str | None:
    """Repeats show the noise directly. Without them, the leave-one-out errors do."""
    if not action.noise_sd:
        return None
    ratio, repeats = checks.error_ratio if checks.tested else 1.0, sites.count - 1
    if repeats.sum() >= _ENOUGH_REPEATS:
        ratio = np.sqrt(np.average(sites.variance, weights=repeats)) / action.noise_sd
    if ratio > _OVERSTATED:
        return None
    return (
        f"The errors of {action.name!r} are only {ratio:.1f} of what its noise_sd implies, so "
        "runs may be wasted. Lower it, or leave it out."
    )


def no_variation(name: str, sites: Sites) -> str:
    runs = int(sites.count.sum())
    return (
        f"{name!r} has shown no randomness in {runs:,} runs, and an event rarer than about 1 in "
        f"{max(runs // 3, 2):,} could have been missed. If it should vary, look for a fixed "
        "seed inside the simulator. If not, give it noise_sd = 0 or a constant."
    )


def few_events(name: str) -> str:
    return (
        f"A few extreme runs make up most of the variation of {name!r}, so its mean may be far "
        "off. Only more runs can tell how common they are."
    )


def no_repeats(name: str) -> str:
    return (
        f"{name!r} has never been run twice at one state, so what looks like noise may be a "
        "response that changes faster than its states can follow. Repeat a few, or give noise_sd."
    )


def huge_values(name: str, aside: Sites, space: Space) -> str | None:
    if not len(aside):
        return None
    low, high = space.run_states(np.array([aside.x.min(axis=0), aside.x.max(axis=0)]))
    places = [
        f"{key} = {low[key]}" if named else f"{key} from {low[key]:.4g} to {high[key]:.4g}"
        for key, named in zip(space.of_runs.names, space.of_runs.categorical, strict=False)
        if not named or low[key] == high[key]
    ]
    where = f" at {', '.join(places)}" if places else ""
    worst = aside.mean[np.abs(aside.mean).argmax()]
    return (
        f"{name!r} gave huge values, such as {worst:.3g}, in {int(aside.count.sum()):,} run(s)"
        f"{where}. They are taken as failures: "
        "they are left out of its model, and it is not recommended there."
    )


def kept_apart(spec: Spec) -> str | None:
    """If a fixed kernel is all that keeps the actions from the joint model."""
    fixed = [action.name for action in spec.actions if action.kernel]
    free = [action.model_copy(update={"kernel": None}) for action in spec.actions]
    if not (fixed and Method.of(spec.model_copy(update={"actions": free})).joint):
        return None
    return (
        f"Each action has a model of its own, and gains nothing from shared seeds, because "
        f"{fixed[0]!r} has a fixed kernel."
    )
