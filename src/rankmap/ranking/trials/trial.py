"""Trials and their results."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np

from rankmap.ranking.errors import InputError, UnusableRunError
from rankmap.ranking.problem.schema import LARGEST, State
from rankmap.ranking.problem.spec import MAX_RUNS, MAX_SEED
from rankmap.ranking.trials.outputs import Outputs

TrialKind = Literal["run", "check", "pilot", "value"]
"""A check is an ordinary trial that measures the final map.
A multi-stage job also runs whole paths: pilot ones first, and last those that value it."""

_NOT_REAL = str | bytes | np.ma.MaskedArray | np.complexfloating | np.datetime64 | np.timedelta64
"""``float`` would make a number of these."""

EVERY = ""
"""Where a trial's action must be text, as in an account or a table: it runs them all."""
HEAD = 256
"""How many of a result's values the model keeps, to match them run by run with a partner's."""


@dataclass(frozen=True)
class Trial:
    """A request to run ``action`` at state ``x``, ``replicates`` times, starting from ``seed``."""

    id: int
    x: State
    action: str | None
    """None if one call gives all the actions."""
    replicates: int
    seed: int
    stage: int | None = None
    """The time step, in a multi-stage job."""
    kind: TrialKind = "run"
    """Whole paths have no ``x``, and their ``action`` only repeats the kind, for display."""
    levers: dict[str, Any] | None = None
    """Those of its action, if that is a mix."""

    @classmethod
    def of(cls, fields: Mapping[str, Any]) -> Self:
        """From a lease or a stored row, whose other fields are ignored."""
        own = {name: fields[name] for name in cls.__dataclass_fields__ if name in fields}
        own["action"] = own["action"] or None
        return cls(**own)


def trial_seed(job_seed: int, number: int) -> int:
    """A seed from 1 to 2³¹ − 1, different for every trial of a job.

    The modulus is prime, so an affine map of the trial's number never repeats.
    """
    start, stride = np.random.default_rng(job_seed).integers(1, MAX_SEED, size=2)
    return 1 + (int(start) + number * int(stride)) % MAX_SEED


def seed_at(seed: int, u: np.ndarray) -> int:
    """Another seed for each state ``u`` of the unit cube, to four decimals.

    After a database is restored, a trial's number may be given to another state. The seed then
    tells a late result of the old trial from one of the new.
    """
    return 1 + (seed + zlib.crc32(np.rint(1e4 * u).astype("<i8").tobytes())) % MAX_SEED


@dataclass(frozen=True)
class Summary:
    """Some runs at one state and action: their count, mean and sample variance (0 for one run)."""

    count: int
    mean: float
    variance: float
    head: np.ndarray | None = field(default=None, compare=False, repr=False, kw_only=True)
    """The first ``HEAD`` values in the order of their runs, if values were given.

    A pilot trial keeps them all, since they are the coordinates of its paths.
    """

    @classmethod
    def of(
        cls,
        values: Any = None,
        *,
        mean: float | None = None,
        variance: float | None = None,
        count: int | None = None,
    ) -> Self:
        """Check a result, given either as raw values or as mean, variance and count."""
        if values is not None:
            if (mean, variance, count) != (None, None, None):
                raise InputError("give either values, or mean, variance and count, not both")
            runs = finite_values(values)
            spread = runs.var(ddof=1) if runs.min() < runs.max() else 0.0
            return cls(len(runs), float(runs.mean()), float(spread), head=runs[:HEAD].copy())
        if mean is None or count is None or (variance is None and count != 1):
            raise InputError("give either values, or all of mean, variance and count")
        size, centre = _finite(count, "count"), _finite(mean, "mean")
        spread = 0.0 if variance is None else _finite(variance, "variance", LARGEST**2)
        if not size.is_integer() or not 1 <= size <= MAX_RUNS:
            raise InputError(f"count: expected a whole number of at least 1, received {count!r}")
        if spread < 0:
            raise InputError(f"variance: expected 0 or more, received {variance!r}")
        return cls(int(size), centre, spread if size > 1 else 0.0)

    def pooled(self, other: "Summary") -> "Summary":
        """The summary of both sets of runs together."""
        count = self.count + other.count
        shift = other.mean - self.mean
        squares = (
            (self.count - 1) * self.variance
            + (other.count - 1) * other.variance
            + shift**2 * (self.count * other.count / count)
        )
        return Summary(count, self.mean + shift * other.count / count, squares / (count - 1))


@dataclass(frozen=True)
class Scored(Summary):
    """The summary of an objective, with the runs of one action from which it was computed."""

    outputs: Outputs = field(compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Failure:
    """The final word on a trial that gave no values."""

    message: str


@dataclass(frozen=True)
class Withdrawal:
    """The ending of a trial that the budget no longer pays for, or whose failure is retracted."""


Result = Summary | Outputs
Ending = Result | Failure | Withdrawal


@dataclass(frozen=True)
class Observation:
    """Runs made elsewhere."""

    x: State
    action: str | None
    result: Result
    seed: int | None = None
    """Runs of different actions at one state and seed are taken to share their random numbers."""


def finite_values(values: Any) -> np.ndarray:
    """A number, or a flat sequence of them, as a non-empty array of finite floats."""
    if isinstance(values, list) and set(map(type, values)) == {float}:
        values = np.array(values)
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf" and values.ndim == 1:
        runs = np.ma.filled(values.astype(float), np.nan)
        if len(runs) and (np.abs(runs) <= LARGEST).all():
            return runs
        values = values.tolist()
    if isinstance(values, str | bytes | Mapping) or not np.iterable(values):
        values = [values]
    runs = np.array([_finite(value, f"values[{index}]") for index, value in enumerate(values)])
    if not len(runs):
        raise InputError("values: expected at least one number, received none")
    return runs


def _finite(value: Any, field: str, largest: float = LARGEST) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.reshape(1)[0]
    try:
        number = math.nan if isinstance(value, _NOT_REAL) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        kind = UnusableRunError if value is None or isinstance(value, float) else InputError
        raise kind(f"{field}: expected a finite number, received {value!r:.60}")
    if abs(number) > largest:
        raise InputError(f"{field}: expected a size of at most {largest:g}, received {number:g}")
    return number
