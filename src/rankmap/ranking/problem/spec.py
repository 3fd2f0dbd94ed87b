"""The spec: one description of a job, the same in Python, in a job file and over REST."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    JsonValue,
    StrictBool,
    StringConstraints,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.coherence import require_coherent
from rankmap.ranking.problem.levers import every_mix, level_name, mix_name
from rankmap.ranking.problem.schema import (
    Name,
    NonNegative,
    NotBoolean,
    Number,
    Plain,
    Positive,
    Text,
)
from rankmap.ranking.problem.stages import Stages

MAX_INPUTS = 32
MAX_ACTIONS = 50
MAX_REPLICATES = 1_000_000
MAX_RUNS = 2_000_000_000
MAX_SEED = 2**31 - 1
MAX_OUTCOMES = 200
MAX_LEASE_SECONDS = 30 * 86400
FEWEST_CHECK_RUNS = 10
USUAL_CERTAINTY = 0.9


def _scalar(value: Any) -> Any:
    if not isinstance(value, str | int | float):
        raise ValueError(f"expected text, a number, true or false, received {value!r:.60}")
    return value


Category = Annotated[Name | int | Number | bool, BeforeValidator(_scalar)]
Count = Annotated[int, NotBoolean]
Formula = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]

AcquisitionName = Literal[
    "integrated-gap-sur",
    "gap-sur",
    "gap-ucb",
    "gap-alc",
    "entropy-ucb",
    "bvsb-ucb",
    "best-ucb",
    "m-gap",
    "two-step",
    "concurrent-m-gap",
    "concurrent-entropy",
    "concurrent-bvsb",
    "concurrent-best",
    "known-gap-ucb",
    "uniform",
    "lhs",
]


def _is_unused(value: Any) -> bool:
    """Such a key is not written, since the workers of a release that lacks it would refuse it."""
    return not value


def _require_distinct(field: str, names: Iterable[object]) -> None:
    """Names must differ in more than letter case, because files are read without regard to it."""
    seen = set()
    for name in names:
        key = str(name).casefold()
        if key in seen:
            raise ValueError(f"{field}: {name!r} appears twice; each must be different")
        seen.add(key)


def _require_known(field: str, names: Iterable[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{field}: unknown name {name!r}; {suggestion(name, known)}")


class Input(Plain):
    """One coordinate of the state."""

    example = '{name = "rate", low = 0, high = 30}'

    name: Name
    type: Literal["real", "integer", "categorical"] = "real"
    low: Number | None = None
    high: Number | None = None
    log: bool = False
    """Spread states, and the uniform weight, evenly in the logarithm."""
    step: Positive | None = None
    """Only ``low``, ``low + step`` and so on are states."""
    values: list[Category] | None = Field(None, min_length=2, max_length=200)
    """The categories of a categorical input."""
    unit: Text | None = None
    """Shown on axes."""
    simulated: StrictBool = Field(True, exclude_if=lambda simulated: simulated)
    """If false, only `objective` and `require` read it, and every run tells of its whole range."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.type == "categorical":
            if self.values is None or self.low is not None or self.high is not None or self.log:
                raise ValueError(f"categorical {self.name!r} takes values, not low, high or log")
            _require_distinct("values", self.values)
        elif self.values is not None:
            raise ValueError(f'{self.name!r} has values, which need type = "categorical"')
        elif self.low is None or self.high is None:
            raise ValueError(f"{self.name!r} needs both low and high")
        elif self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        elif self.log and self.low <= 0:
            raise ValueError(f"log needs low above 0, received {self.low:g}")
        elif self.type == "integer" and not all(
            bound.is_integer() and abs(bound) < 2**53 for bound in (self.low, self.high)
        ):
            raise ValueError(f"low and high of integer {self.name!r} must be whole and below 2^53")
        return self

    @model_validator(mode="after")
    def _usable_step(self) -> Self:
        if self.step is None:
            return self
        if self.low is None or self.high is None or self.log:
            raise ValueError(f"{self.name!r} has a step, which goes with neither log nor values")
        if self.type == "integer" and not self.step.is_integer():
            raise ValueError(f"the step of integer {self.name!r} must be whole, not {self.step:g}")
        width, size = self.high - self.low, max(abs(self.low), abs(self.high))
        if self.step > width * (1 + 1e-9):
            raise ValueError(f"step ({self.step:g}) must be at most high − low ({width:g})")
        if self.step < 1e-9 * size:
            raise ValueError(f"step ({self.step:g}) is too fine for this range; leave it out")
        return self


class FixedKernel(Plain):
    """Hyperparameters of the paper's plain model, used as given and never trained."""

    variance: Positive
    lengthscales: list[Positive] = Field(min_length=1, max_length=MAX_INPUTS)
    """One an input, in that input's units (of its natural logarithm, for a log input)."""
    trend: Number = 0.0


class Action(Plain):
    """One alternative. A bare name stands for its ``name``, and a number for its ``position``."""

    name: Name
    cost: float = Field(1.0, ge=1e-12, le=1e12)
    """The cost of one run."""
    noise_sd: NonNegative | None = None
    """The standard deviation of one run, if known."""
    constant: Number | None = None
    """A known level. The action is never simulated."""
    kernel: FixedKernel | None = None
    position: Number | None = None
    """A number that orders the actions, such as a dose. Neighbours learn from each other."""
    levers: dict[Name, Category] | None = Field(
        None, min_length=1, max_length=MAX_INPUTS, exclude_if=_is_unused
    )
    """The measures that it is a mix of. Mixes learn from others that have the same levels."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.constant is not None and (self.kernel or self.noise_sd):
            raise ValueError(f"constant action {self.name!r} can't have a kernel or noise_sd")
        if self.levers and self.position is not None:
            raise ValueError(f"{self.name!r} has levers and a position; make that a lever too")
        _require_distinct("levers", self.levers or ())
        return self


def action_name(action: Any) -> str:
    """A number is named as it is written, 10.0 as "10"."""
    is_number = isinstance(action, Real) and not isinstance(action, bool)
    return f"{float(action):.15g}" if is_number else str(action)


def _as_written(levers: Mapping[str, Any]) -> dict[str, str]:
    return {name: level_name(level) for name, level in levers.items()}


def _spelled_out(action: Any) -> Any:
    """An action from its short form."""
    if isinstance(action, Real) and not isinstance(action, bool):
        return {"name": action_name(action), "position": float(action)}
    if isinstance(action, Mapping) and isinstance(action.get("levers"), Mapping):
        return {"name": mix_name(action["levers"]), **action}
    return {"name": action} if isinstance(action, str) else action


class Bounds(Plain):
    low: Number | None = None
    high: Number | None = None

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError(f"a {type(self).__name__.lower()} needs low, high or both")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(f"low ({self.low:g}) must not be above high ({self.high:g})")
        return self


class Constraint(Bounds):
    """Bounds on a weighted sum of inputs, such as s + i ≤ 2000."""

    example = "{coefficients = {s = 1, i = 1}, high = 2000}"

    coefficients: dict[Name, Number] = Field(min_length=1, max_length=MAX_INPUTS)


class Requirement(Bounds):
    """Bounds on the mean of an expression. A comparison is 1 or 0, so its mean is a chance."""

    example = '{mean = "wait > 15", high = 0.05}'

    mean: Formula

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.low == self.high:
            raise ValueError("no runs can show that a mean is exactly one number; give a range")
        return self


class Weight(Plain):
    """The weight F, as sample states."""

    example = "{states = [{rate = 8}, {rate = 12}]}"

    states: list[dict[Name, Category]] = Field(min_length=1, max_length=100_000)
    weights: list[NonNegative] | None = None
    """One a state; equal if absent."""
    only: StrictBool = Field(False, exclude_if=_is_unused)
    """No other state exists, or is run. Keys that aren't inputs, such as ids, label the answers."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.states):
            raise ValueError(f"received {len(self.weights)} weights for {len(self.states)} states")
        if self.weights is not None and not any(self.weights):
            raise ValueError("weights must not all be 0")
        return self


class Budget(Plain):
    """When to stop: at the first of these that is reached."""

    example = "{runs = 100}"

    runs: Count | None = Field(None, ge=0, le=MAX_RUNS)
    """Simulator calls. With 0, the map comes from imported runs alone."""
    cost: Positive | None = None
    """The sum of each run's action's cost."""
    seconds: Positive | None = None
    """Wall time from the first trial."""
    expected_loss: Positive | None = None
    """Stop once the expected loss has stayed below this."""
    loss_bound: Positive | None = None
    """Stop once the 95% upper bound on the loss is below this."""
    min_gain: Positive | None = None
    """Stop once one more run lowers the expected loss by less than this."""
    check: Count | None = Field(None, ge=0, le=MAX_RUNS, exclude_if=lambda runs: runs is None)
    """This many more runs measure the final map's gain at fresh states."""

    @field_validator("check")
    @classmethod
    def _enough_to_check(cls, runs: int | None) -> int | None:
        if runs and runs < FEWEST_CHECK_RUNS:
            raise ValueError(f"expected 0, or at least {FEWEST_CHECK_RUNS} runs, received {runs}")
        return runs

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        limits = [name for name in type(self).model_fields if name != "check"]
        if all(getattr(self, name) is None for name in limits):
            raise ValueError("give at least one of " + ", ".join(limits))
        return self


class Design(Plain):
    """How trials are chosen. What is left out comes from the preset."""

    preset: Literal["default", "paper"] = "default"
    acquisition: AcquisitionName | None = None
    model: Literal["joint", "adaptive", "plain", "treed", "loess"] | None = None
    """``plain`` is the paper's stationary model, with raw sample variances."""
    initial: Count | None = Field(None, ge=0, le=100_000)
    """Sites in the first design, all actions together."""
    layout: Literal["lhs", "lattice"] = "lhs"
    """The shape of the first design."""
    candidates: Count | None = Field(None, ge=1, le=2000)
    """Fresh states scored for each ask."""
    epsilon: float = Field(0.0, ge=0, le=1)
    """The chance that a trial is drawn uniformly instead."""
    c: NonNegative | dict[Name, NonNegative] = 1.0
    """The UCB weight is c √(log k). One number, or one by action."""
    allocation: dict[Name, NonNegative] | None = None
    """For ``lhs``: each action's share of the trials."""
    refit: float | None = Field(None, ge=1.05, le=100)
    """Train again when the number of results has grown by this factor."""
    shared_seeds: StrictBool | Literal["auto"] | None = None
    """Whether trials that are to be compared share a seed: always, never, or where it pays."""

    @property
    def takes_kernels(self) -> bool:
        """Whether the model can use an action's fixed ``kernel``."""
        return self.model not in ("joint", "treed", "loess")

    @field_validator("shared_seeds", mode="before")
    @classmethod
    def _boolean_or_auto(cls, value: Any) -> Any:
        if not (value is None or isinstance(value, bool) or value == "auto"):
            raise ValueError(f'expected "auto", true or false, received {value!r:.60}')
        return value


class Outcome(Plain):
    """What a run's value is, or one of its several values, for labels and tables' headers."""

    example = '{name = "cost", unit = "EUR"}'

    name: Name | None = None
    unit: Text | None = None


class SimulatorChoice(Plain):
    """A bundled simulator, or one that the operator registered."""

    example = '{name = "sir"}'

    name: Name
    params: dict[Name, JsonValue] = Field(default_factory=dict, max_length=100)


class Spec(Plain):
    """A job. ``actions`` and ``budget`` are needed unless a simulator brings them."""

    version: Literal[1] = 1
    """The version of this format."""
    name: Text = ""
    inputs: list[Input] = Field(default_factory=list, max_length=MAX_INPUTS)
    constraints: list[Constraint] = Field(default_factory=list, max_length=100)
    weight: Weight | None = None
    """Where the answer matters; uniform if absent."""
    actions: list[Action] = Field(default_factory=list, max_length=MAX_ACTIONS)
    goal: Literal["minimize", "maximize"] = "minimize"
    outcome: Outcome | None = None
    """The label of what is minimised or maximised."""
    outcomes: list[Outcome] = Field([], max_length=MAX_OUTCOMES, exclude_if=_is_unused)
    """A run's outcomes, for their units and their order."""
    objective: Formula | None = Field(None, exclude_if=_is_unused)
    """An outcome's name, or arithmetic on one run's outcomes and inputs."""
    require: list[Requirement] = Field([], max_length=8, exclude_if=_is_unused)
    certainty: float | None = Field(None, ge=0.5, lt=1, exclude_if=_is_unused)
    """An action may be chosen where it meets `require` with this chance: 0.9 if absent."""
    all_actions: StrictBool = Field(False, exclude_if=_is_unused)
    """One call of the simulator gives every action's result, and counts as one run."""
    simulator: SimulatorChoice | None = None
    """If absent, external workers run the trials."""
    budget: Budget | None = None
    replicates: Annotated[Count, Field(ge=1, le=MAX_REPLICATES)] | Literal["auto"] = "auto"
    design: Design = Design()
    stages: Stages | None = None
    parallelism: Count | None = Field(None, ge=1, le=10_000)
    """The most trials out at once. If absent, it follows the workers."""
    lease_seconds: float = Field(300.0, gt=0, le=MAX_LEASE_SECONDS)
    """How long a worker may stay silent before its trial is handed to another."""
    seed: Count = Field(0, ge=0, le=MAX_SEED)

    @model_validator(mode="before")
    @classmethod
    def _with_what_is_implied(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and data.get("require") and data.get("certainty") is None:
            return {**data, "certainty": USUAL_CERTAINTY}
        return data

    @field_validator("outcomes", mode="before", json_schema_input_type=list[Name | Outcome])
    @classmethod
    def _names_as_outcomes(cls, outcomes: Any) -> Any:
        if not isinstance(outcomes, list | tuple):
            return outcomes
        return [{"name": own} if isinstance(own, str) else own for own in outcomes]

    @field_validator(
        "actions",
        mode="before",
        json_schema_input_type=list[Name | Number | Action] | dict[Name, list[Category]],
    )
    @classmethod
    def _names_as_actions(cls, actions: Any) -> Any:
        if isinstance(actions, Mapping) and actions:
            actions = [{"levers": mix} for mix in every_mix(actions, MAX_ACTIONS)]
        if not isinstance(actions, list | tuple):
            return actions
        return [_spelled_out(action) for action in actions]

    @field_validator("replicates", mode="wrap")
    @classmethod
    def _number_or_auto(cls, value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError(
                f'expected "auto" or a whole number from 1 to {MAX_REPLICATES}, '
                f"received {value!r:.60}"
            ) from None

    @property
    def missing(self) -> list[str]:
        """The required fields that a simulator has yet to bring."""
        return [field for field in ("actions", "budget") if not getattr(self, field)]

    @property
    def sign(self) -> float:
        """The factor on values that makes the lowest one best."""
        return 1.0 if self.goal == "minimize" else -1.0

    @property
    def action_names(self) -> list[str]:
        return [action.name for action in self.actions]

    @property
    def lever_names(self) -> list[str]:
        return next((list(action.levers) for action in self.actions if action.levers), [])

    @property
    def label(self) -> Outcome:
        """Of what is minimised or maximised."""
        named = (own for own in self.outcomes if own.name == (self.objective or "").strip("`"))
        return self.outcome or next(named, Outcome())

    def action(self, given: Any, field: str = "action") -> Action:
        """The one that is meant by a name, a number or a dict of levers."""
        if isinstance(given, Mapping):
            for own in self.actions:
                if own.levers and _as_written(own.levers) == _as_written(given):
                    return own
        name = mix_name(given) if isinstance(given, Mapping) else action_name(given)
        if name not in self.action_names:
            advice = suggestion(name[:200], self.action_names)
            what = "name" if field == "action" else "action"
            raise InputError(f"{field}: unknown {what} {name!r:.200}; {advice}")
        return self.actions[self.action_names.index(name)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.missing and self.simulator is None:
            raise ValueError(f"{', '.join(self.missing)}: required, unless a simulator brings them")
        if self.inputs:
            self._check_inputs()
        if self.actions:
            self._check_actions()
        _require_distinct("outcomes", filter(None, (own.name for own in self.outcomes)))
        if self.simulator is None:
            require_coherent(self)
        return self

    def _check_inputs(self) -> None:
        _require_distinct("inputs", (item.name for item in self.inputs))
        numeric = [item.name for item in self.inputs if item.type != "categorical"]
        for index, constraint in enumerate(self.constraints):
            _require_known(f"constraints[{index}].coefficients", constraint.coefficients, numeric)
        for index, action in enumerate(self.actions):
            if action.kernel and len(action.kernel.lengthscales) != len(self.inputs):
                raise ValueError(
                    f"actions[{index}].kernel.lengthscales: expected {len(self.inputs)}, one an "
                    f"input, received {len(action.kernel.lengthscales)}"
                )

    def _check_actions(self) -> None:
        if len(self.actions) < 2:
            raise ValueError("actions: at least 2 are needed; one may be a known `constant`")
        _require_distinct("actions", self.action_names)
        mixes = [mix_name(dict(sorted(a.levers.items()))) for a in self.actions if a.levers]
        _require_distinct("actions", mixes)
        simulated = [action.name for action in self.actions if action.constant is None]
        if not simulated:
            raise ValueError("actions: all are constant, so there is nothing to learn")
        fixed = [action.name for action in self.actions if action.kernel]
        if fixed and not self.design.takes_kernels:
            raise ValueError(
                f'design.model: "{self.design.model}" can\'t use the `kernel` of {fixed[0]!r}, '
                'which fixes a plain GP. Remove the kernel, or use model = "plain"'
            )
        if isinstance(self.design.c, dict):
            _require_known("design.c", self.design.c, self.action_names)
        if (allocation := self.design.allocation) is not None:
            _require_known("design.allocation", allocation, simulated)
            if self.design.acquisition != "lhs":
                raise ValueError('design.allocation: needs acquisition = "lhs"')
            if not all(allocation.get(name) for name in simulated):
                raise ValueError("design.allocation: every simulated action needs a share above 0")


def without_check(spec: Spec) -> Spec:
    """For workers and policy files. They have no use for it, and older ones would refuse it."""
    if spec.budget is None:
        return spec
    return spec.model_copy(update={"budget": spec.budget.model_copy(update={"check": None})})


def simulated_part(spec: Spec) -> Spec:
    """The same with only the inputs that a run has. Its expressions may read others, so parse
    those from the whole."""
    if all(item.simulated for item in spec.inputs):
        return spec
    inputs = [item for item in spec.inputs if item.simulated]
    return spec.model_copy(update={"inputs": inputs, "weight": None})


def stages_of(spec: Spec) -> Stages:
    assert spec.stages is not None
    return spec.stages
