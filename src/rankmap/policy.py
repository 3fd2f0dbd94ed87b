"""The policies that users hold: an estimate, with its rules, maps, figures, report and file."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Self, cast

from rankmap.ranking import policy_file
from rankmap.ranking.answer import staged
from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation import worth
from rankmap.ranking.answer.explanation.comparison import gain_interval
from rankmap.ranking.answer.explanation.importance import importance_by_name
from rankmap.ranking.answer.explanation.rules import DEFAULT_LEAVES
from rankmap.ranking.answer.staged import StagedEstimate
from rankmap.ranking.errors import InputError
from rankmap.views import overview
from rankmap.views.answers import Answer
from rankmap.views.comparisons import Comparison
from rankmap.views.display import Shown
from rankmap.views.listing import Listing, is_listed
from rankmap.views.maps.slices import slice_of
from rankmap.views.rules import Rules, StagedRules, rules_of
from rankmap.views.shown_maps import Map, StagedMap


class _Outputs(Shown):
    """What both kinds of policy can give. Figures are imported on use: Matplotlib loads slowly."""

    @property
    def _estimate(self) -> Estimate | StagedEstimate:
        return cast("Estimate | StagedEstimate", self)

    @property
    def gain(self) -> float:
        """What following the map saves over the best single action, averaged over the weight F."""
        return worth.gain(self._estimate)

    @property
    def importance(self) -> dict[str, float]:
        """What a map that ignored each input would lose, the greatest first."""
        return importance_by_name(self._estimate)

    @property
    def runs_to_halve(self) -> int | None:
        """About how many more runs would halve the expected loss. None if that is 0."""
        return worth.runs_to_halve(self._estimate)

    def to_frame(self) -> Any:
        """The runs behind the policy as a pandas table, pooled by state and action."""
        return overview.sites_frame(self._estimate)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file that ``rankmap.load`` opens. A crash never leaves half of one."""
        path = Path(path).expanduser()
        draft = Path(f"{path}.part")
        draft.write_bytes(policy_file.dumps(self._estimate))
        draft.replace(path)

    def plot(self, path: str | PathLike[str] | None = None, **options: Any) -> Any:
        """A matplotlib figure, also written to ``path`` (PNG or SVG) if given."""
        from rankmap.views.figures import plot

        return plot(self._estimate, path, **options)

    def report(self, path: str | PathLike[str], **options: Any) -> None:
        """Write a self-contained HTML report. It takes a map's options, and ``leaves``."""
        from rankmap.views.figures import report

        Path(path).expanduser().write_text(report(self._estimate, **options), encoding="utf-8")

    def __repr__(self) -> str:
        return overview.policy_line(self._estimate)

    def __str__(self) -> str:
        return "\n".join(overview.policy_text(self._estimate))

    def _html(self) -> list[str]:
        return overview.policy_page(self._estimate)


class Policy(Estimate, _Outputs):
    """A map from states to actions. It never changes, and any thread may use it."""

    @classmethod
    def of(cls, estimate: Estimate) -> Self:
        """It shares the estimate's arrays, and whatever that has computed so far."""
        policy = cls.__new__(cls)
        vars(policy).update(vars(estimate))
        return policy

    def classify(self, points: Any = None) -> Answer:
        """``points`` is a dict, a list of dicts, an [n, d] array or a data frame."""
        return Answer.at(self, points)

    @property
    def best_single_action(self) -> str:
        """The action to take if it must be the same in every state."""
        return self.actions[worth.worth(self).action]

    @property
    def gain_interval(self) -> tuple[float, float]:
        """A 95% interval for ``gain``, by the model."""
        return gain_interval(self)

    def compare(self, baseline: Any = None, at: Any = None) -> Comparison:
        """Each action beside the ``baseline``, over the weight F or ``at`` one state.

        The baseline is by default the best single action.
        """
        return Comparison(self, baseline, at)

    def rules(self, leaves: int = DEFAULT_LEAVES) -> Rules:
        """The decision tree of at most ``leaves`` rules that loses least beside the map."""
        return Rules(self, leaves)

    def map(
        self,
        resolution: Any = None,
        axes: Sequence[str] | None = None,
        fixed: Mapping[str, Any] | None = None,
        outcome: str | None = None,
    ) -> Map | Listing:
        """The policy on a grid over one or two ``axes``, the other inputs held at ``fixed``.

        Its means and noise are those of the ``outcome``, or else of the objective. Where only some
        states exist, and no ``axes`` are given, it is a table of those.
        """
        if is_listed(self.spec) and not (axes and self.spec.inputs):
            return Listing(self, fixed)
        return Map(self, slice_of(self, resolution, axes, fixed), outcome)


class StagedPolicy(StagedEstimate, _Outputs):
    """A map from states to actions at every stage. Means are relative to the baseline action.

    Like its expected loss, its ``gain`` and ``importance`` are discounted sums over the stages.
    """

    @classmethod
    def of(cls, estimate: StagedEstimate) -> Self:
        solved = {number: Policy.of(stage) for number, stage in estimate.solved.items()}
        return cls(estimate.spec, solved, estimate.value)

    def stage(self, number: int) -> Policy:
        return cast("Policy", super().stage(number))

    def compare(self, baseline: Any = None, at: Any = None, stage: int | None = None) -> Comparison:
        """That of one ``stage``."""
        return at_stage(self, stage, required=True).compare(baseline, at)

    def rules(self, leaves: int = DEFAULT_LEAVES, stage: int | None = None) -> Rules | StagedRules:
        """One stage's rules, or by default those of all."""
        return rules_of(self, leaves, stage)

    def map(
        self,
        resolution: Any = None,
        axes: Sequence[str] | None = None,
        fixed: Mapping[str, Any] | None = None,
        stage: int | None = None,
        outcome: str | None = None,
    ) -> Map | Listing | StagedMap:
        """One stage on a grid, or by default all of them."""
        if stage is not None or outcome is not None:
            return at_stage(self, stage).map(resolution, axes, fixed, outcome)
        return StagedMap(self, slice_of(self, resolution, axes, fixed))


def as_policy(estimate: Estimate | StagedEstimate) -> Policy | StagedPolicy:
    return Policy.of(estimate) if isinstance(estimate, Estimate) else StagedPolicy.of(estimate)


def with_notes(policy: Policy | StagedPolicy, notes: tuple[str, ...]) -> Policy | StagedPolicy:
    """A copy with these further warnings. Those of a multi-stage policy are held by its stages."""
    noted = Policy.of(at_stage(policy, None))
    noted.notes = notes
    if isinstance(policy, Policy):
        return noted
    return StagedPolicy(policy.spec, {**policy.solved, min(policy.solved): noted}, policy.value)


def at_stage(policy: Policy | StagedPolicy, stage: int | None, required: bool = False) -> Policy:
    """One stage of either kind of policy. By default the earliest solved, unless ``required``."""
    return cast("Policy", staged.at_stage(policy, stage, required))


def loads(data: bytes) -> Policy | StagedPolicy:
    return as_policy(policy_file.loads(data))


def load(path: str | PathLike[str]) -> Policy | StagedPolicy:
    """Open a policy's file, or a job's output folder. It needs no server or simulator."""
    path = Path(path).expanduser()
    if path.is_dir():
        folder, path = path, path / "policy.rankmap"
        if not path.exists():
            raise InputError(
                f"{folder}: the folder holds no policy.rankmap. If its job was interrupted, run "
                "it again to finish it"
            )
    try:
        return loads(path.read_bytes())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
