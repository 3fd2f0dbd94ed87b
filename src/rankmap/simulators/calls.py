"""One call of a simulator, and its share of the trial's randomness."""

from dataclasses import dataclass, field

import numpy as np

from rankmap.ranking.problem.spec import MAX_SEED
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.trial import Trial

# The modulus over the golden ratio, so that the seeds of a trial's runs lie far apart.
_STRIDE = 1_327_217_885


def run_seed(trial: Trial, run: int) -> int:
    """A seed from 1 to 2³¹ − 1 for each run of a trial. That of run 0 is the trial's own."""
    return 1 + (trial.seed - 1 + run * _STRIDE) % MAX_SEED


def run_number(trial: Trial, seed: int) -> int:
    """The inverse of ``run_seed``."""
    return (seed - trial.seed) * pow(_STRIDE, -1, MAX_SEED) % MAX_SEED


@dataclass(frozen=True)
class Call:
    """``count`` runs of a trial, from run number ``first``."""

    trial: Trial
    first: int
    count: int
    form: RunForm = field(default_factory=RunForm)

    @property
    def seed(self) -> int:
        return run_seed(self.trial, self.first)

    def generator(self) -> np.random.Generator:
        return np.random.default_rng([self.trial.seed, self.first])
