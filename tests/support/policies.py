"""Policies of problems whose answers are plain to see, for tests of maps and figures."""

from functools import cache
from types import SimpleNamespace

import numpy as np

from rankmap.policy import Policy, StagedPolicy
from rankmap.ranking.answer.staged import Value
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.problem.stages import Stages
from rankmap.ranking.study import RankingStudy
from rankmap.ranking.surrogate.protocol import Contrasts

SQUARE = [{"name": "x", "low": 0, "high": 1}, {"name": "y", "low": 0, "high": 1, "unit": "m"}]
MIXED = [
    {"name": "dose", "low": 0.01, "high": 100, "log": True, "unit": "µg/L"},
    {"name": "soil", "type": "categorical", "values": ["clay", "sand", "loam"]},
    {"name": "crew", "type": "integer", "low": 1, "high": 8},
    {"name": "depth", "low": 0, "high": 10, "unit": "m"},
]
AWKWARD = ["_hold $5 or $6", "<img onerror=f()>", r"ελιά \frac{&</text>"]
"""Names that a legend, mathtext, HTML or SVG would each misread."""


def learn(
    inputs, actions, mean, *, trials=60, noise=0.02, fails=lambda x: False, **fields
) -> Policy:
    """Sample ``mean(state, action's index)`` evenly, with a little noise."""
    design = {"acquisition": "uniform", "initial": trials, "refit": 100, "shared_seeds": False}
    data = {"inputs": inputs, "actions": actions, "budget": {"runs": 4 * trials}}
    spec = Spec.parse(data | {"replicates": 4, "design": design} | fields)
    study = RankingStudy(spec)
    for trial in study.ask(trials):
        if fails(trial.x):
            study.fail(trial.id, "it diverged")
        else:
            errors = np.random.default_rng(trial.seed).normal(0, noise, trial.replicates)
            study.tell(trial.id, mean(trial.x, spec.action_names.index(trial.action)) + errors)
    return Policy.of(study.policy())


class Known(Policy):
    """A policy whose means are given, not learned, so that what follows from them is exact.

    ``means`` and ``fails`` take one array for each input, and give one for each action.
    """

    expected_loss, checked, worlds, selected, doubt = 0.0, None, None, (), 0.0
    required = outcome_models = ()

    def __init__(self, inputs, actions, means, *, fails=None, sd=0.01, margin_sd=None, **fields):
        self._margin_sd = margin_sd or sd * 2**0.5
        data = {"inputs": inputs, "actions": actions, "budget": {"runs": 0}}
        self.spec = Spec.parse(data | fields)
        self.space, self.actions = Space(self.spec), self.spec.action_names
        self.failed = [np.zeros((int(bool(fails)), self.space.dimension)) for _ in actions]
        self._means, self._fails, self._sd = means, fails or (lambda *_: [0] * len(actions)), sd

    @property
    def responses(self):
        return self

    def contrasts(self, u, weights):
        """Each action's level is off by its own error."""
        covariance = self._sd**2 * weights @ weights.T
        return Contrasts(covariance.diagonal(), lambda i, j: covariance[i, j])

    def _table(self, function, x):
        return np.column_stack([np.broadcast_to(one, len(x)) for one in function(*x.T)]) * 1.0

    def means(self, x):
        return self._table(self._means, x)

    def failure(self, x):
        return self._table(self._fails, x)

    def best(self, x):
        return (self.spec.sign * self.means(x) + 1e9 * self.failure(x)).argmin(axis=1)

    def answer(self, x):
        mean = self.means(x)
        sd, margin_sd = np.full_like(mean, self._sd), np.full(len(x), self._margin_sd)
        return SimpleNamespace(mean=mean, sd=sd, margin_sd=margin_sd, failure=self.failure(x))


def cube(dimension: int) -> list[dict]:
    return [{"name": f"x{j}", "low": 0, "high": 1} for j in range(dimension)]


def crossing(state, action) -> float:
    """The first action is best where the first input is below a half."""
    first = next(iter(state.values()))
    return first if action == 0 else 0.5


@cache
def halves() -> Policy:
    return learn(SQUARE, ["left", "right"], crossing)


@cache
def line() -> Policy:
    return learn(SQUARE[:1], ["left", {"name": "right", "constant": 0.5}], crossing, trials=20)


@cache
def troubled() -> Policy:
    """``halves``, cut by x + y ≤ 1.5, with a simulator that fails where y < 0.25."""
    cut = [{"coefficients": {"x": 1, "y": 1}, "high": 1.5}]
    return learn(
        SQUARE, ["left", "right"], crossing, constraints=cut, fails=lambda x: x["y"] < 0.25
    )


@cache
def mixed() -> Policy:
    """The first action is best where the dose is below 1."""
    return learn(MIXED, ["treat", "wait"], lambda x, a: 0.0 if a else np.log10(x["dose"]))


@cache
def crowded(count: int) -> Policy:
    """Each action is best in its own cell of a lattice, five cells wide."""
    rows = count // 5
    kernel = {"variance": 0.3, "lengthscales": [2, 2]}
    actions = [{"name": f"depot {k}", "kernel": kernel, "noise_sd": 0.002} for k in range(count)]
    spec = Spec.parse({"inputs": SQUARE, "actions": actions, "budget": {"runs": 0}})
    study = RankingStudy(spec)
    for k, name in enumerate(spec.action_names):
        for x, y in np.ndindex(4, 4):
            distance = (x / 3 - (k % 5 + 0.5) / 5) ** 2 + (y / 3 - (k // 5 + 0.5) / rows) ** 2
            study.observe({"x": x / 3, "y": y / 3}, name, distance)
    return Policy.of(study.policy())


def staged(*policies: Policy, discount: float = 1.0) -> StagedPolicy:
    """Three stages, with a policy each or the same for all."""
    spec = policies[0].spec.model_copy(update={"stages": Stages(horizon=3, discount=discount)})
    solved = dict(enumerate((policies * 3)[:3]))
    return StagedPolicy(spec, solved, Value(4.5, 4.25, 4.75, 1000))
