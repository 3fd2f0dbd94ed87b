"""The fitted answer: for any state, the best action and how sure that is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rankmap.ranking.answer import cautions
from rankmap.ranking.answer.certainty import chances
from rankmap.ranking.answer.loss import Loss
from rankmap.ranking.answer.measured import Checked
from rankmap.ranking.answer.worlds import AmongWorlds, Worlds
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.problem.weight import reference
from rankmap.ranking.surrogate.data.sites import Sites, quiet
from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.failures import FailureMap, at_stake, barred
from rankmap.ranking.surrogate.protocol import Responses, Surrogate
from rankmap.ranking.surrogate.threads import one_blas_thread
from rankmap.ranking.trials.stopping import History

_MOST_STATES, _MOST_COVARIANCES = 16_384, 1_500_000
"""Answered at a time. A state has a covariance for each two actions."""
_BORDER_STATES = 4096
_BORDER_BOUND = 3.0
"""A border's share of the loss is taken to be under this many times its estimate."""


@dataclass(frozen=True)
class Answer:
    """What a policy says about n states. Columns follow the spec's order of actions."""

    action: np.ndarray
    """[n] the name of the action with the best mean."""
    expected_loss: np.ndarray
    """[n] the expected cost of taking it rather than the truly best one."""
    mean: np.ndarray
    """[n, L] each action's estimated mean."""
    sd: np.ndarray
    """[n, L] the uncertainty of that estimate, not the noise of a run."""
    probability: np.ndarray
    """[n, L] each action's chance of being best."""
    failure: np.ndarray
    """[n, L] each action's chance of failing to run."""
    margin_sd: np.ndarray
    """[n] the uncertainty of the chosen action's lead over the runner-up."""


class Estimate:
    """The mathematics of a policy. It never changes, and any thread may use it."""

    def __init__(
        self,
        spec: Spec,
        surrogate: Surrogate,
        sites: list[Sites],
        failed: list[np.ndarray],
        aside: list[Sites],
        earlier: History,
        first_release: bool = False,
        worlds: Worlds | None = None,
        repeats: list[int] | None = None,
    ) -> None:
        self.spec, self.space, self.actions = spec, Space(spec), spec.action_names
        self.surrogate, self.sites, self.earlier = surrogate, sites, earlier
        self.worlds, self.repeats = worlds, repeats or [0] * len(sites)
        """By action, its results at states where it had one already."""
        self.responses: Responses = AmongWorlds(surrogate, worlds) if worlds else surrogate
        """The posterior that answers are given from."""
        self.checked: Checked | None = None
        """What the runs of ``budget.check`` measured, unless the map has changed since."""
        self.aside = aside
        """By action, the huge results that are taken as failures."""
        self.failed = [np.vstack([own, huge.x]) for own, huge in zip(failed, aside, strict=True)]
        """By action, the states of its failed trials, and then of those results."""
        self._sign, self.first_release = spec.sign, first_release
        """Whether it must answer as the first release did, which chose even a failing action."""
        self.notes: tuple[str, ...] = ()
        """Warnings from outside the model, such as that the simulator was edited midway."""

    def classify(self, points: Any) -> Answer:
        """``points`` is a dict, a list of dicts, an [n, d] array or a data frame."""
        return self.answer(self.space.parse(points))

    @property
    def expected_loss(self) -> float:
        """The model's estimate of the cost of following this policy, averaged over the weight F."""
        return self._loss.expected + self._loss_at_borders

    @property
    def loss_bound(self) -> float:
        """A 95% upper bound on that cost."""
        return self._loss.bound + _BORDER_BOUND * self._loss_at_borders

    @property
    def error_probability(self) -> float:
        """The chance that the chosen action is not the best, averaged over the weight F."""
        return self._loss.error_probability

    @property
    def sharing(self) -> str | None:
        """What shared seeds saved, in a sentence. Or else why there are none, or None."""
        if (sharing := self.surrogate.sharing) is None:
            return cautions.kept_apart(self.spec)
        runs, left = sharing.runs, sharing.unshared
        if left > 1.1:
            return f"Shared seeds did harm: they made comparisons {left - 1:.0%} noisier."
        if left > 0.9:
            return "Shared seeds saved nothing: on one seed, the actions' noise did not cancel."
        if left < 0.005:
            return (
                f"Shared seeds cancelled over 99% of the noise in comparisons, over {runs:,} runs."
            )
        return (
            f"Shared seeds cancelled {1 - left:.0%} of the noise in comparisons: {runs:,} runs did "
            f"the work of about {float(f'{runs / left:.2g}'):,.0f}."
        )

    @property
    def history(self) -> History:
        """Pairs of runs and expected loss, ending with this policy's own."""
        runs = sum(self.runs_by_action.values())
        return [*(entry for entry in self.earlier if entry[0] < runs), (runs, self.expected_loss)]

    @property
    def runs_by_action(self) -> dict[str, int]:
        kinds = zip(self.actions, self.sites, self.aside, strict=True)
        return {name: int(own.count.sum() + huge.count.sum()) for name, own, huge in kinds}

    @property
    def diagnostics(self) -> dict[str, dict[str, float]]:
        """Leave-one-out checks of each simulated action's model, as of its last training."""
        return {name: checks.figures() for name, checks in self._checks.items()}

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the map or its expected loss, in plain words."""
        found = [cautions.few_worlds(len(self.worlds)) if self.worlds else None, *self.misfits]
        without_noise = quiet(self.spec, self.sites)
        for action, checks in self.surrogate.diagnostics.items():
            name, sites, aside = self.actions[action], self.sites[action], self.aside[action]
            failed = len(self.failed[action]) - len(aside)
            found += [
                cautions.few_sites(name, sites, self.space),
                cautions.survivors(name, sites, failed)
                if name in self.selected
                else cautions.failures(name, failed),
                cautions.overstated_noise(self.spec.actions[action], sites, checks),
                cautions.huge_values(name, aside, self.space),
                cautions.no_variation(name, sites) if action in without_noise else None,
                cautions.few_events(name) if checks.few_events else None,
                cautions.no_repeats(name) if checks.unrepeated else None,
            ]
        return [*filter(None, found), *self.notes]

    # The rest serves the other parts of rankmap. ``x`` is [n, d], as from ``space.parse``.

    @property
    def misfits(self) -> list[str]:
        found = (cautions.misfit(name, checks) for name, checks in self._checks.items())
        return [*filter(None, found)]

    @property
    def selected(self) -> list[str]:
        """The actions whose means are of the runs that happened not to fail."""
        return [
            name
            for action, name in enumerate(self.actions)
            if len(self.failed[action]) > len(self.aside[action])
            and self._failures[action].scattered
        ]

    @one_blas_thread()
    def answer(self, x: np.ndarray) -> Answer:
        step = min(_MOST_STATES, _MOST_COVARIANCES // len(self.actions) ** 2)
        parts = [vars(self._answer(x[at : at + step])) for at in range(0, max(len(x), 1), step)]
        return Answer(**{name: np.concatenate([own[name] for own in parts]) for name in parts[0]})

    def _answer(self, x: np.ndarray) -> Answer:
        belief, failure = self.responses.predict(self.space.to_unit(x)), self.failure(x)
        ranked = belief.ranked(self._sign, self._barred(failure))
        (probability, loss), (leader, gap, sd) = chances(ranked), ranked.gaps()
        loss = loss + self._forgone(x, belief.mean)
        gap[np.arange(len(x)), leader] = np.inf
        margin_sd = sd[np.arange(len(x)), gap.argmin(axis=1)]
        names = np.array(self.actions, dtype=object)[leader]
        return Answer(names, loss, belief.mean, belief.sd, probability, failure, margin_sd)

    @one_blas_thread()
    def means(self, x: np.ndarray) -> np.ndarray:
        return self.surrogate.mean(self.space.to_unit(x))

    def best(self, x: np.ndarray) -> np.ndarray:
        """[n] the chosen action's index: the best of those that can run."""
        costs = np.where(self._barred(self.failure(x)), np.inf, self._sign * self.means(x))
        return costs.argmin(axis=1)

    def noise_sd(self, x: np.ndarray) -> np.ndarray:
        """[n, L] the standard deviation of one run."""
        return np.sqrt(self.surrogate.noise(self.space.to_unit(x)))

    def failure(self, x: np.ndarray) -> np.ndarray:
        """[n, L] the chance that the simulator fails."""
        u = self.space.to_unit(x)
        return np.column_stack([failures(u) for failures in self._failures])

    @cached_property
    def _failures(self) -> list[FailureMap]:
        tried = [
            (self.space.to_unit(x), own.u) for x, own in zip(self.failed, self.sites, strict=True)
        ]
        if self.first_release:
            return [FailureMap.plain(*states) for states in tried]
        maps = (FailureMap.learned(*states, self.space.categorical) for states in tried)
        return [replace(own, repeats=n) for own, n in zip(maps, self.repeats, strict=True)]

    @property
    def _checks(self) -> dict[str, Diagnostics]:
        return {self.actions[a]: checks for a, checks in self.surrogate.diagnostics.items()}

    def _barred(self, failure: np.ndarray) -> np.ndarray:
        return barred(failure * (not self.first_release))

    def _forgone(self, x: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """[n] the expected loss from passing over an action that leads, and may run after all."""
        maps = [] if self.first_release else self._failures
        return at_stake(maps, self.space.to_unit(x), self._sign * mean)[1]

    @cached_property
    def _loss_at_borders(self) -> float:
        if not any(map(len, self.failed)):
            return 0.0
        x, weights = reference(self.spec, self.space, _BORDER_STATES, np.random.default_rng([0, 4]))
        return float(weights @ self._forgone(x, self.means(x)))

    @cached_property
    def _loss(self) -> Loss:
        thorough = self.first_release
        return Loss(
            self.spec, self.space, self.responses, lambda x: self._barred(self.failure(x)), thorough
        )
