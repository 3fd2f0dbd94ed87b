"""What a study has learned: its model, where its simulator fails, and what that means under F."""

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from rankmap.ranking.answer import requirements
from rankmap.ranking.answer.certainty import m_gap
from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.worlds import Worlds
from rankmap.ranking.errors import InputError, NoDataError
from rankmap.ranking.problem.quantities import quantities
from rankmap.ranking.problem.schema import LARGEST
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import MAX_ACTIONS, Spec
from rankmap.ranking.problem.weight import Runnable, reference, systematic_sample
from rankmap.ranking.surrogate.data.extremes import Arrival, Screen
from rankmap.ranking.surrogate.data.sites import Sites, quiet
from rankmap.ranking.surrogate.failures import FailureMap, at_stake, barred
from rankmap.ranking.surrogate.method import Method
from rankmap.ranking.surrogate.models import new_model
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.protocol import Model
from rankmap.ranking.surrogate.quantities.model import QuantityModel
from rankmap.ranking.surrogate.quantities.outcomes import OutcomeSurrogates, with_nothing_known
from rankmap.ranking.surrogate.threads import one_blas_thread
from rankmap.ranking.trials.checklist import Checklist, Item, item_of
from rankmap.ranking.trials.stopping import History
from rankmap.ranking.trials.trial import Summary

_POOL = 4096


class Beliefs:
    """Actions are numbered as in the spec. ``pool`` and ``weights`` are a quadrature rule for F."""

    def __init__(self, spec: Spec, space: Space, method: Method) -> None:
        self._spec, self._space = spec, space
        self.simulated = [i for i, action in enumerate(spec.actions) if action.constant is None]
        self._method = method
        self._models: list[Model] = []
        """Of the objective, and then of each requirement."""
        self._training: dict[str, Any] | None = None
        self._watches: list[Callable[[], Prediction]] = []
        self._screen = Screen(spec, space, active=not method.as_printed)
        self._failures: dict[int, tuple[object, FailureMap]] = {}
        self.failed = [np.empty((0, space.dimension)) for _ in spec.actions]
        self.seeds: set[int | None] = set()
        """Those of the results so far."""
        self._seeded, self._seeded_actions = 0, set[int]()
        """The results that have a seed, and their distinct pairs of seed and action."""
        self.checklist = Checklist.of(spec, space)
        self.runs = 0
        self._results = [0] * len(spec.actions)
        if spec.weight or spec.constraints:
            _ = self._quadrature  # It refuses an F that has no state.
        self.runnable = Runnable(spec, space)
        _require_finite_coefficients(spec, space)

    @cached_property
    def _quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Made on first use, as it loads ``scipy.stats``, which the first trials don't need."""
        size, rng = _pool_size(self._spec, self._method), np.random.default_rng(self._spec.seed)
        return reference(self._spec, self._space, size, rng)

    @property
    def pool(self) -> np.ndarray:
        return self._quadrature[0]

    @property
    def weights(self) -> np.ndarray:
        return self._quadrature[1]

    def add(self, x: np.ndarray, action: int, summary: Summary, seed: int | None) -> None:
        """Take in the runs of one action at the state ``x`` [d]."""
        self._screen.add(Arrival(x, action, summary, seed))
        self.seeds.add(seed)
        if seed is not None:
            self._seeded += 1
            self._seeded_actions.add(seed * MAX_ACTIONS + action)
        self._results[action] += 1
        self.runs += summary.count
        if self.checklist:
            self.checklist.tick(item_of(x, action))

    @property
    def models(self) -> list[Model]:
        """They have every result but those set aside.

        Their last training stands only while the same of the results that it saw are set aside. So
        they depend on the results and that training, and not on when they were read.
        """
        results, anew = self._screen.update()
        if anew or not self._models:
            self._models, self._watches = self._new_models(), []
            training = self._training
            if training and training["aside"] == self._screen.aside_among(training["results"]):
                records = [training["model"], *training.get("required", ())]
                for model, record in zip(self._models, records, strict=True):
                    model.restore(record)
        for model, result in product(self._models, results):
            model.add(result.x, result.action, result.summary, result.seed)
        return self._models

    @property
    def model(self) -> Model:
        """That of the objective."""
        return self.models[0]

    @property
    def suspects(self) -> list[Arrival]:
        """Huge results that may be either failures or rare events."""
        return self._screened.suspects

    @property
    def quiet(self) -> list[int]:
        """The actions that have shown no randomness."""
        return quiet(self._spec, self._sites())

    @property
    def evidence(self) -> list[int]:
        """It changes whenever a result comes, or a failure comes or goes."""
        return [self.runs, *map(len, self.failed)]

    @property
    def has_map(self) -> bool:
        return all(map(self.results, self.simulated))

    def results(self, action: int) -> int:
        """How many trials and observations of an action have been taken in."""
        return self._results[action]

    def train_if_due(self) -> bool:
        if trained := any([model.train_if_due() for model in self.models]):  # noqa: C419
            objective, *required = (model.checkpoint() for model in self.models)
            self._training = {
                "model": objective,
                "required": required,
                "results": len(self._screen),
                "aside": sorted(self._screen.aside),
            }
        return trained

    def estimate(self, spec: Spec, history: History, retrain: bool) -> Estimate:
        """The answer so far, under ``spec`` with its present budget."""
        if empty := [spec.actions[a].name for a in self.simulated if not self._results[a]]:
            names = ", ".join(map(repr, empty))
            raise NoDataError(f"there is no map yet: {names} must have at least one run")
        with one_blas_thread():
            surrogate, *required = (model.conditioned(retrain) for model in self.models)
        aside = [self._screen.sites(action) for action in range(len(spec.actions))]
        results = self._screen.kept() if self._seeded > len(self._seeded_actions) else []
        worlds = Worlds.of(spec, self._space, surrogate, results)
        sites, failed = self._sites(), list(self.failed)
        repeats = [n - len(sites[a]) - len(aside[a]) for a, n in enumerate(self._results)]
        outcomes = (
            OutcomeSurrogates(spec, self._space, self._screen.kept()) if spec.objective else {}
        )
        return Estimate(
            spec,
            surrogate,
            sites,
            failed,
            aside,
            list(history),
            worlds=worlds,
            repeats=repeats,
            required=required,
            outcomes=outcomes,
        )

    def on_pool(self, certainty: float = 0.5) -> Prediction:
        """Signed so that the lowest mean is best, and without the actions that can't run, or that
        are less sure than this to meet the requirements."""
        out, _ = requirements.ruled_out(self.barred(), self._feasible(), certainty)
        return self.predicted().ranked(self._spec.sign, out)

    def predicted(self, quantity: int = 0) -> Prediction:
        """On the pool: the objective, or from 1 a requirement."""
        models = self.models
        self._watches = self._watches or [m.watch(self._space.to_unit(self.pool)) for m in models]
        return self._watches[quantity]()

    def meeting(self) -> list[np.ndarray]:
        """For each requirement, [pool, L] the chance that it is met."""
        return [
            requirements.chance_of_meeting(own, self.predicted(r))
            for r, own in enumerate(self._spec.require, 1)
        ]

    def barred(self) -> np.ndarray:
        """[pool, L] the actions that can't run."""
        return barred(np.transpose([self.failure(a, self.pool) for a in range(len(self.failed))]))

    def at_borders(self) -> tuple[np.ndarray, float]:
        """Under F, ``at_stake`` by state and action, and all that barring may be losing."""
        if not (self._screened.aside or any(map(len, self.failed))):
            return np.zeros((0, len(self.failed))), 0.0
        maps = [self._failure_map(action) for action in range(len(self.failed))]
        mean = self._spec.sign * self.predicted().mean
        stake, forgone = at_stake(maps, self._space.to_unit(self._space.as_run(self.pool)), mean)
        return self.weights[:, None] * stake, float(self.weights @ forgone)

    def all_known(self) -> bool:
        """Whether every state has been run with every action, and without noise."""
        if self.checklist is None:
            return False
        return self.has_map and self.untried() is None

    def untried(self, out: Iterable[Item] = ()) -> Item | None:
        """From the checklist: a state and action that has not been run, failed or gone ``out``."""
        failed = (item_of(x, action) for action, own in enumerate(self.failed) for x in own)
        return self.checklist.next([*out, *failed]) if self.checklist else None

    def expected_loss(self) -> float:
        return self.ranking_loss() + self.at_borders()[1] + self._cost_of_caution()

    def ranking_loss(self) -> float:
        """The part of the expected loss that lies among the actions that aren't barred."""
        return float(self.weights @ m_gap(self.on_pool(self._spec.certainty or 0.0)))

    def failure(self, action: int, x: np.ndarray) -> np.ndarray:
        """[n] the chance that a trial fails."""
        if not (len(self.failed[action]) or self._screened.aside):
            return np.zeros(len(x))
        return self._failure_map(action)(self._space.to_unit(self._space.as_run(x)))

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """[size, d] states to run, which follow F."""
        if self._spec.weight is None:
            return self._space.as_run(self._space.sample(size, rng))
        if self._spec.weight.only and size:  # They may be few, and then each gets its turn.
            rows = rng.permutation(systematic_sample(self.weights, size, rng))
        else:
            rows = rng.choice(len(self.pool), size, p=self.weights)
        return self._space.as_run(self._space.nearest(self.pool[rows]))

    def checkpoint(self) -> dict[str, Any] | None:
        return self._training

    def restore(self, record: dict[str, Any] | None) -> None:
        """Before any result is added."""
        self._training, self._models = record, []

    @property
    def _screened(self) -> Screen:
        _ = self.model  # It takes what the screen lets through.
        return self._screen

    def _new_models(self) -> list[Model]:
        spec, space, method = self._spec, self._space, self._method
        asked = quantities(spec)
        required = [
            QuantityModel(own, with_nothing_known(spec), space, method) for own in asked[1:]
        ]
        if space.unsimulated.any():
            return [QuantityModel(asked[0], spec, space, method), *required]
        return [new_model(spec, space, method), *required]

    def _feasible(self) -> np.ndarray:
        return np.asarray(
            np.prod([np.ones((len(self.pool), len(self.failed))), *self.meeting()], 0)
        )

    def _cost_of_caution(self) -> float:
        if not self._spec.certainty:
            return 0.0
        belief, failing = self.predicted().ranked(self._spec.sign), self.barred()
        chances = requirements.chances_among(belief, (feasible := self._feasible()) * ~failing)
        out = requirements.ruled_out(failing, feasible, self._spec.certainty)
        return float(self.weights @ requirements.cost_of_caution(belief, chances, *out))

    def _failure_map(self, action: int) -> FailureMap:
        key = self._results[action], len(self.failed[action]), self._screen.aside
        if self._failures.get(action, (None,))[0] != key:
            failed = np.vstack([self.failed[action], self._screen.sites(action).x])
            states = self._space.to_unit(failed), self.model.sites(action).u
            self._failures[action] = key, FailureMap.learned(*states, self._space.categorical)
        return self._failures[action][1]

    def _sites(self) -> list[Sites]:
        return [self.model.sites(action) for action in range(len(self._spec.actions))]


def _require_finite_coefficients(spec: Spec, space: Space) -> None:
    """No run would show that an expression divides by a price of 0."""
    if not space.unsimulated.any():
        return
    inner = space.sample(64, np.random.default_rng(0))
    x = np.vstack([space.low, space.high, np.clip(0.0, space.low, space.high), inner])
    for quantity in quantities(spec):
        weights = np.column_stack(quantity.weights_at(space.numbers(x), len(x)))
        for state in space.states(x[~(np.abs(weights) <= LARGEST).all(axis=1)]):
            raise InputError(f"{quantity.text!r} is no finite number at {state}; narrow the inputs")


def _pool_size(spec: Spec, method: Method) -> int:
    """Under the joint model a state holds a covariance for each two actions, so there are fewer."""
    size, actions = _POOL if len(spec.inputs) > 1 else _POOL // 4, len(spec.actions)
    if not method.joint:
        return size
    return min(size, _POOL // (2 if actions <= 6 else 4 if actions <= 24 else 8))
