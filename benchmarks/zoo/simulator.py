"""One random simulator: a kind of outcome, up to two twists, and perhaps an unusual form."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr
from scipy.stats import qmc

from benchmarks.zoo.laws import EVENTS, LAWS, Law, outbreak, waiting_room, yes_no

TWISTS = {
    "gate": "Over part of the space no measure is triggered, and all actions give the same run",
    "seldom": "The measures matter in few runs, so most differences on one seed are 0",
    "charge": "All actions pay a large fixed charge past a threshold",
    "twin": "Two actions are the same everywhere",
    "hopeless": "One action is far worse, and far noisier",
    "exact": "There is no noise, and the spec doesn't say so",
    "kinks": "The actions' effects have sharp creases",
}
FORMS = {"usual": 0.6, "ordered": 0.1, "categories": 0.1, "wide": 0.1, "brief": 0.1}
"""With their chances. Wide ones have 10 to 20 inputs, and brief ones 60 runs."""

Field = Callable[[np.ndarray], np.ndarray]


class Simulator:
    """States are points of the unit cube. A category is a slice of the first input."""

    def __init__(self, number: int) -> None:
        rng = np.random.default_rng([number, 11])
        self.number, self._law = number, LAWS[number % len(LAWS)]
        self.form = str(rng.choice(list(FORMS), p=list(FORMS.values())))
        twists = rng.choice(list(TWISTS), rng.choice(3, p=[0.3, 0.5, 0.2]), replace=False)
        self.twists = set(twists.tolist()) - (
            {"twin", "hopeless"} if self.form == "ordered" else set()
        )
        self._draw_sizes(rng)
        self.sharing = float(rng.choice([0.0, 0.5, 0.9, 0.99]))
        """The share of a run's randomness that one seed gives every action."""
        self.states = self._snapped(qmc.Sobol(self.inputs, rng=0).random(4096))
        self._common, self._size, self._gate, self._charge = (
            self._field(rng, bend) for bend in (0.7, 0.3, 0.3, 0.0)
        )
        self._effects = self._draw_effects(rng)
        self._threshold, self._often = rng.uniform(-0.8, 0.3), rng.uniform(0.1, 0.4)
        self._fee = 10 ** rng.uniform(1, 3)
        self._prices = np.zeros(self._distinct)
        unpriced = np.array([self._priced(self.states, a).mean for a in range(self._distinct)])
        self._unit = float(np.median(unpriced.std(axis=0)))
        self._prices = self._fair_prices(unpriced)
        self.means = np.array([self.mean(self.states, a) for a in range(self.actions)])
        """[L, 4096] at ``states``."""

    def __str__(self) -> str:
        traits = [self._law.__name__, self.form, *sorted(self.twists)]
        sizes = f"{self.inputs} inputs, {self.actions} actions, {self.runs} runs"
        return f"{self.number} {' '.join(traits)}: {sizes}, sharing {self.sharing}"

    @property
    def spec(self) -> dict[str, Any]:
        inputs: list[dict[str, Any]] = [
            {"name": f"x{j}", "low": 0, "high": 1} for j in range(self.inputs)
        ]
        if self.categories:
            values = self._centres.tolist()
            inputs[0] = {"name": "x0", "type": "categorical", "values": values}
        actions = [
            {"name": str(a), "position": a if self.form == "ordered" else None}
            for a in range(self.actions)
        ]
        budget = {"runs": self.runs}
        return {"inputs": inputs, "actions": actions, "budget": budget, "seed": self.number}

    def mean(self, x: np.ndarray, action: int) -> np.ndarray:
        own, first = (self._priced(x, a).mean for a in (min(action, self._distinct - 1), 0))
        return first + self._triggered(x) * (own - first) + self._extra(x, action)

    def run(self, state: Any, action: int, count: int, rng: np.random.Generator) -> np.ndarray:
        x = self._snapped(np.array([state], dtype=float))
        if "exact" in self.twists:
            return np.repeat(self.mean(x, action), count)
        events = EVENTS if self._law is waiting_room else 1
        z = rng.standard_normal((count, self._distinct + 2, events)).transpose(1, 2, 0)
        own, first = (
            self._priced(x, a).run(self.sharing**0.5 * z[-1] + (1 - self.sharing) ** 0.5 * z[a])
            for a in (min(action, self._distinct - 1), 0)
        )
        runs = np.where(ndtr(z[-2, 0]) < self._triggered(x), own, first) + self._extra(x, action)
        return runs + 30 * self._unit * self._hopeless(action) * rng.standard_normal(count)

    def loss(self, choices: Any) -> float:
        """Of an action's index at each of ``states``."""
        chosen = self.means[choices, np.arange(len(self.states))]
        return float((chosen - self.means.min(axis=0)).mean())

    def _draw_sizes(self, rng: np.random.Generator) -> None:
        self.inputs = int(rng.choice([1, 2, 2, 3, 4, 6]))
        self._distinct = int(rng.choice([2, 2, 3, 3, 4, 6]))
        each = rng.choice([60, 200, 600]) * (4 if self._law in (yes_no, outbreak) else 1)
        self.runs, self.categories = int(self._distinct * each), 0
        if self.form == "ordered":
            self._distinct = int(rng.integers(5, 17))
        elif self.form == "categories":
            self.inputs, self.categories = max(self.inputs, 2), int(rng.integers(3, 6))
        elif self.form == "wide":
            self.inputs = int(rng.integers(10, 21))
        elif self.form == "brief":
            self.inputs, self._distinct = min(self.inputs, 3), min(self._distinct, 3)
            self.runs = 60
        self.actions = self._distinct + len(self.twists & {"twin", "hopeless"})
        self._order = rng.permutation(self.categories)
        """Categories are shuffled, so that their listed order says nothing."""

    @property
    def _centres(self) -> np.ndarray:
        return (np.arange(self.categories) + 0.5) / self.categories

    def _category(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(x[:, 0] * self.categories, self.categories - 1).astype(int)

    def _snapped(self, x: np.ndarray) -> np.ndarray:
        if not self.categories:
            return x
        return np.column_stack([self._centres[self._category(x)], x[:, 1:]])

    def _field(self, rng: np.random.Generator, bend: float, creased: bool = False) -> Field:
        """A plane plus waves over a few of the inputs, with mean 0 and variance 1."""
        used = rng.permutation(self.inputs)[: 5 if self.form == "wide" else 3]
        slope, phases = rng.standard_normal(len(used)), rng.uniform(0, 2 * np.pi, 4)
        frequencies = 3 * rng.standard_normal((len(used), 4))

        def raw(x: np.ndarray) -> np.ndarray:
            if self.categories:
                x = np.column_stack([self._centres[self._order[self._category(x)]], x[:, 1:]])
            waves = np.sin(x[:, used] @ frequencies + phases)
            waves = 2 * np.abs(waves) if creased else waves
            return 2 * x[:, used] @ slope / np.linalg.norm(slope) + bend / 2 * waves.sum(axis=1)

        sample = raw(self.states)
        return lambda x: (raw(x) - sample.mean()) / sample.std()

    def _draw_effects(self, rng: np.random.Generator) -> Callable[[np.ndarray, int], np.ndarray]:
        """Later actions do more good, and their prices make up for it."""
        fields = [self._field(rng, 0.7, "kinks" in self.twists) for _ in range(self._distinct)]

        def effect(x: np.ndarray, action: int) -> np.ndarray:
            dose = action / self._distinct
            if self.form == "ordered":
                return 0.6 * dose * fields[0](x) + 0.3 * dose**2 * fields[1](x) - 1.2 * dose**0.8
            return 0.4 * fields[action](x) - 0.8 * dose

        return effect

    def _fair_prices(self, means: np.ndarray) -> np.ndarray:
        """Those with which each action wins about an equal share of the states."""
        prices = np.zeros(len(means))
        for step in self._unit * np.geomspace(2, 0.002, 200):
            wins = np.bincount((means + prices[:, None]).argmin(axis=0), minlength=len(means))
            prices += step * (wins / wins.sum() - 1 / len(means))
        return prices

    def _priced(self, x: np.ndarray, action: int) -> Law:
        law = self._law(self._common(x), self._size(x), self._effects(x, action))
        return Law(law.mean + self._prices[action], lambda z: law.run(z) + self._prices[action])

    def _triggered(self, x: np.ndarray) -> np.ndarray:
        """The chance that a run differs from the first action's."""
        inside = self._gate(x) > self._threshold if "gate" in self.twists else np.ones(len(x))
        return inside * (self._often if "seldom" in self.twists else 1.0)

    def _hopeless(self, action: int) -> bool:
        return "hopeless" in self.twists and action == self.actions - 1

    def _extra(self, x: np.ndarray, action: int) -> np.ndarray:
        charge = self._fee * ("charge" in self.twists) * (self._charge(x) > 0.3)
        return self._unit * (charge + 100 * self._hopeless(action))
