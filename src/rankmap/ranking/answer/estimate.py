"""The fitted answer: for any state, the best action and how sure that is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rankmap.ranking.answer import cautions, requirements
from rankmap.ranking.answer.certainty import chances
from rankmap.ranking.answer.loss import Loss
from rankmap.ranking.answer.measured import Checked
from rankmap.ranking.answer.worlds import AmongWorlds, Worlds
from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.quantities import quantities
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Outcome, Spec
from rankmap.ranking.problem.weight import reference
from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.data.sites import Sites, quiet
from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.failures import FailureMap, at_stake, barred
from rankmap.ranking.surrogate.protocol import Responses, Surrogate
from rankmap.ranking.surrogate.quantities.surrogate import QuantitySurrogate
from rankmap.ranking.surrogate.threads import one_blas_thread
from rankmap.ranking.trials.stopping import History

NONE = -1
"""In place of an action's index, where none may be chosen."""
_MOST_STATES, _MOST_COVARIANCES = 16_384, 1_500_000
"""Answered at a time. A state has a covariance for each two actions."""
_BORDER_STATES = 4096
_BORDER_BOUND = 3.0
"""The loss at the borders of where an action fails, or meets the requirements, is taken to be under
this many times its estimate."""


@dataclass(frozen=True)
class AnswerArrays:
    """What a policy says about n states. Columns follow the spec's order of actions."""

    action: np.ndarray
    """[n] the name of the action with the best mean, or None where none meets the requirements."""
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
    feasible: np.ndarray
    """[n, L] each action's chance of meeting the requirements."""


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
        required: Sequence[Surrogate] = (),
        outcomes: Mapping[str, Surrogate] | None = None,
    ) -> None:
        self.spec, self.space, self.actions = spec, Space(spec), spec.action_names
        self.surrogate, self.sites, self.earlier = surrogate, sites, earlier
        self.worlds, self._sign = worlds, spec.sign
        self.repeats = repeats or [0] * len(sites)
        """By action, its results at states where it had one already."""
        self.responses: Responses = AmongWorlds(surrogate, worlds) if worlds else surrogate
        """The posterior that answers are given from."""
        self.required = required
        """Of each requirement's mean."""
        self.outcome_models: Mapping[str, Surrogate] = {} if outcomes is None else outcomes
        """Those that are shown. Read them with ``outcome``, which fits none that it needn't."""
        self.checked: Checked | None = None
        """What the runs of ``budget.check`` measured, unless the map has changed since."""
        self.aside = aside
        """By action, the huge results that are taken as failures."""
        self.failed = [np.vstack([own, huge.x]) for own, huge in zip(failed, aside, strict=True)]
        """By action, the states of its failed trials, and then of those results."""
        self.first_release = first_release
        """Whether it must answer as the first release did, which chose even a failing action."""
        self.notes: tuple[str, ...] = ()
        """Warnings from outside the model, such as that the simulator was edited midway."""

    def classify(self, points: Any = None) -> AnswerArrays:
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
        if not self.required:
            return self._loss.error_probability
        weights, chosen, answer = self._under_requirements
        right = np.column_stack([answer.probability, 1 - answer.probability.sum(axis=1)])
        return max(float(weights @ (1 - right[np.arange(len(chosen)), chosen])), 0.0)

    @property
    def violation_probability(self) -> float:
        """The chance that the chosen action breaks a requirement, averaged over the weight F."""
        if not self.required:
            return 0.0
        weights, chosen, answer = self._under_requirements
        broken = 1 - answer.feasible[np.arange(len(chosen)), chosen]
        return float(weights @ (broken * (chosen != NONE)))

    @property
    def sharing(self) -> str | None:
        """What shared seeds saved, in a sentence. Or else why there are none, or None."""
        if self.required:  # Seeds sharpen differences, and a requirement is on a level.
            return None
        if (sharing := self.surrogate.sharing) is None:
            return cautions.kept_apart(self.spec)
        runs, left = sharing.runs, sharing.unshared
        if left > settings.SHARING_HARM:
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
        runs = self.runs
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
        found += map(cautions.interpolated, quantities(self.spec))
        without_noise = [] if self.required else quiet(self.spec, self.sites)
        for action, checks in self.surrogate.diagnostics.items():
            name, sites, aside = self.actions[action], self.sites[action], self.aside[action]
            failed = len(self.failed[action]) - len(aside)
            found += [
                cautions.few_sites(name, sites, self.spec, self.space.of_runs),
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
    def runs(self) -> int:
        """Behind it, where a call that gives all the actions is one."""
        counts = self.runs_by_action.values()
        return max(counts) if self.spec.all_actions else sum(counts)

    @property
    def misfits(self) -> list[str]:
        found = [cautions.misfit(name, checks) for name, checks in self._checks.items()]
        for requirement, surrogate in zip(self.spec.require, self.required, strict=True):
            found.append(cautions.misfit_of(requirement, surrogate.diagnostics.values()))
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
    def answer(self, x: np.ndarray) -> AnswerArrays:
        step = min(_MOST_STATES, _MOST_COVARIANCES // len(self.actions) ** 2)
        parts = [vars(self._answer(x[at : at + step])) for at in range(0, max(len(x), 1), step)]
        return AnswerArrays(
            **{name: np.concatenate([own[name] for own in parts]) for name in parts[0]}
        )

    def _answer(self, x: np.ndarray) -> AnswerArrays:
        belief, failure = self.responses.predict(self.space.to_unit(x)), self.failure(x)
        feasible = self.feasible(x)
        out, none = self._ruled_out(failure, feasible)
        ranked = belief.ranked(self._sign, out)
        (probability, loss), (leader, gap, sd) = chances(ranked), ranked.gaps()
        loss = loss + self._forgone(x, belief.mean)
        if self.required:
            every, could = belief.ranked(self._sign), feasible * ~barred(failure)
            probability = requirements.chances_among(every, could)
            loss += requirements.cost_of_caution(every, probability, out, none)
        gap[np.arange(len(x)), leader] = np.inf
        margin_sd = sd[np.arange(len(x)), gap.argmin(axis=1)]
        names = self.names(np.where(none, NONE, leader))
        return AnswerArrays(
            names, loss, belief.mean, belief.sd, probability, failure, margin_sd, feasible
        )

    def names(self, chosen: np.ndarray) -> np.ndarray:
        """From actions' indices. One that is past the end stands for ``NONE`` too."""
        return np.asarray(np.array([*self.actions, None], dtype=object)[chosen])

    def indices(self, names: np.ndarray) -> np.ndarray:
        index = {None: NONE} | {name: place for place, name in enumerate(self.actions)}
        return np.fromiter(map(index.__getitem__, names.tolist()), int, len(names))

    @one_blas_thread()
    def means(self, x: np.ndarray) -> np.ndarray:
        return self.surrogate.mean(self.space.to_unit(x))

    def best(self, x: np.ndarray) -> np.ndarray:
        """[n] the chosen action's index: the best of those that can run and may be chosen."""
        out, none = self._ruled_out(self.failure(x), self.feasible(x))
        return np.where(
            none, NONE, np.where(out, np.inf, self._sign * self.means(x)).argmin(axis=1)
        )

    @one_blas_thread()
    def feasible(self, x: np.ndarray) -> np.ndarray:
        """[n, L] the chance of meeting the requirements."""
        chance, u = np.ones((len(x), len(self.actions))), self.space.to_unit(x)
        for requirement, own in zip(self.spec.require, self.required, strict=True):
            chance *= requirements.chance_of_meeting(requirement, own.predict(u))
        return chance

    def outcome(self, name: str) -> Surrogate:
        """The objective's or a requirement's own model of it, if there is one."""
        if name not in (known := list(self.outcome_models)):
            advice = suggestion(name, known) if known else "this job's runs have no named ones"
            raise InputError(f"outcome: unknown name {name!r:.60}; {advice}")
        return self.modelled(name) or self.outcome_models[name]

    def modelled(self, outcome: str) -> Surrogate | None:
        for quantity, own in zip(
            quantities(self.spec), (self.surrogate, *self.required), strict=True
        ):
            if quantity.expression == outcome:
                return own
            if isinstance(own, QuantitySurrogate) and (solved := quantity.solved_for(outcome)):
                return replace(own, quantity=solved)
        return None

    @one_blas_thread()
    def outcome_means(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """[n, L] by outcome, with NaN for an action that never gave it."""
        u, means = self.space.to_unit(x), {}
        for name in self.outcome_models:
            surrogate = self.outcome(name)
            gave = np.isin(np.arange(len(self.actions)), list(surrogate.diagnostics))
            means[name] = np.where(gave, surrogate.mean(u), np.nan)
        return means

    def showing(self, outcome: str | None) -> "Estimate":
        """The same runs with an outcome in place of the objective: for its means and noise only."""
        if outcome is None:
            return self
        surrogate = self.outcome(outcome)
        label = next(
            (own for own in self.spec.outcomes if own.name == outcome), Outcome(name=outcome)
        )
        unasked: dict[str, Any] = {"objective": None, "require": [], "certainty": None}
        spec = self.spec.model_copy(update=unasked | {"outcome": label, "outcomes": [label]})
        aside = [own.take(np.arange(0)) for own in self.aside]  # They are among the failed already.
        return Estimate(spec, surrogate, self.sites, self.failed, aside, [])

    def noise_sd(self, x: np.ndarray) -> np.ndarray:
        """[n, L] the standard deviation of one run."""
        return np.sqrt(self.surrogate.noise(self.space.to_unit(x)))

    def failure(self, x: np.ndarray) -> np.ndarray:
        """[n, L] the chance that the simulator fails."""
        u = self.space.to_unit(self.space.as_run(x))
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

    def _ruled_out(
        self, failure: np.ndarray, feasible: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        failing = np.zeros(failure.shape, bool) if self.first_release else barred(failure)
        return requirements.ruled_out(failing, feasible, self.spec.certainty or 0.0)

    def _forgone(self, x: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """[n] the expected loss from passing over an action that leads, and may run after all."""
        maps = [] if self.first_release else self._failures
        return at_stake(maps, self.space.to_unit(self.space.as_run(x)), self._sign * mean)[1]

    @property
    def _border_states(self) -> tuple[np.ndarray, np.ndarray]:
        return reference(self.spec, self.space, _BORDER_STATES, np.random.default_rng([0, 4]))

    @cached_property
    def _under_requirements(self) -> tuple[np.ndarray, np.ndarray, AnswerArrays]:
        """Weights under F, the chosen actions, and the answer."""
        x, weights = self._border_states
        return weights, self.indices((answer := self.answer(x)).action), answer

    @cached_property
    def _loss_at_borders(self) -> float:
        if self.required:
            weights, _, answer = self._under_requirements
            return max(float(weights @ answer.expected_loss) - self._loss.expected, 0.0)
        if not any(map(len, self.failed)):
            return 0.0
        x, weights = self._border_states
        return float(weights @ self._forgone(x, self.means(x)))

    @cached_property
    def _loss(self) -> Loss:
        return Loss(self.spec, self.space, self.responses, self._out, thorough=self.first_release)

    def _out(self, x: np.ndarray) -> np.ndarray:
        return self._ruled_out(self.failure(x), self.feasible(x))[0]
