"""What acquisitions, estimates and files know of a model. Values are in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from rankmap.ranking.surrogate.data.sites import Sites
from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.trials.trial import Summary

Arrays = dict[str, np.ndarray]
USUAL_DOUBT = 0.2
"""That of the plain model, of Loess, and of policy files of formats 1 and 2."""


@dataclass(frozen=True)
class Contrasts:
    """How uncertain n contrasts are, each at its own state."""

    variance: np.ndarray
    covariance: Callable[[slice, slice], np.ndarray]
    """Between two ranges of them."""


@dataclass(frozen=True)
class Sharing:
    """What shared seeds have done."""

    runs: int
    """Those that have a partner."""
    freedom: int
    """The degrees of freedom that their differences have given. Only the stored formats need it."""
    unshared: float
    """The share of their differences' variance that the seeds left."""


class Responses(Protocol):
    """A posterior over every action's response. It never changes."""

    @property
    def doubt(self) -> float:
        """The sd of the log of a factor by which all its sds may be off together."""

    def mean(self, u: np.ndarray) -> np.ndarray:
        """[n, L] means alone, which cost far less than ``predict``."""

    def predict(self, u: np.ndarray) -> Prediction:
        """The joint posterior of the actions, at each state on its own."""

    def contrasts(self, u: np.ndarray, weights: np.ndarray) -> Contrasts:
        """The joint posterior, across states, of the contrasts ``weights`` [n, L]."""


class Surrogate(Responses, Protocol):
    """The same, with what its model has learned of the noise and of itself."""

    def noise(self, u: np.ndarray) -> np.ndarray:
        """[n, L] the variance of one run."""

    def unshared(self, u: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """[n] the variance of a − b on one seed over that on two: 0 if the noise cancels."""

    @property
    def diagnostics(self) -> dict[int, Diagnostics]:
        """By simulated action, as of the last training."""

    @property
    def sharing(self) -> Sharing | None:
        """None if the model has taken no runs as partners."""


class Model(Protocol):
    """What turns results into surrogates. Adding is cheap; the algebra waits until needed."""

    def add(self, x: np.ndarray, action: int, summary: Summary, seed: int | None) -> None: ...

    def sites(self, action: int) -> Sites: ...

    def differing(self, u: np.ndarray, leader: np.ndarray) -> np.ndarray | float:
        """[n, L] the chance that a run of each action differs from the ``leader``'s on one seed."""

    def is_trained(self, action: int) -> bool: ...

    def train_if_due(self) -> bool:
        """Learn the hyperparameters anew if the results have grown enough, and say if so."""

    def current(self) -> Surrogate:
        """For choosing trials: brought up to date by appends, under the last training."""

    def conditioned(self, retrain: bool) -> Surrogate:
        """For answers: given every result. Training done for this alone is not kept."""

    def watch(self, u: np.ndarray) -> Callable[[], Prediction]:
        """A function that gives ``current().predict(u)``, at the cost of what is new."""

    def checkpoint(self) -> Any:
        """As JSON, all that the results alone don't settle."""

    def restore(self, record: Any) -> None: ...
