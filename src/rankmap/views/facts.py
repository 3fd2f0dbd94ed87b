"""What a policy reports: the fields that a job's status and ``summary.json`` share."""

import json
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict

from rankmap.views.wording import outcome_unit

if TYPE_CHECKING:
    from rankmap.ranking.answer.estimate import Estimate
    from rankmap.ranking.answer.staged import StagedEstimate


class Facts(BaseModel):
    """What a policy reports."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    expected_loss: float | None = None
    """The model's estimate of the cost of following the policy; null before the first fit."""
    loss_bound: float | None = None
    """A 95% upper bound on that cost. From here to `findings`, a status waits for the job's end."""
    error_probability: float | None = None
    """The chance of a wrong choice."""
    violation_probability: float | None = None
    """The chance that the chosen action breaks a requirement; null if there are none."""
    outcomes: dict[str, float] | None = None
    """Each outcome's mean if the map is followed; null if a run is one number."""
    gain: float | None = None
    """What following the map saves over the best single action."""
    gain_interval: list[float] | None = None
    """The two ends of its 95% interval, by the model."""
    checked: dict[str, float | int] | None = None
    """What the runs of `budget.check` measured: the `gain`, from `low` to `high`, in `runs`."""
    disputed: bool = False
    """Whether that disagrees with the model's gain. The first of `findings` then says so."""
    comparison: dict[str, Any] | None = None
    """Each action beside the best single one, as from `compare`."""
    best_single_action: str | None = None
    """Null for a multi-stage policy, whose stages each have their own."""
    importance: dict[str, float] | None = None
    """What a map that ignored each input would lose."""
    runs_to_halve: int | None = None
    """About how many more runs would halve the expected loss."""
    findings: list[str] = []
    """The same in sentences."""
    sharing: str | None = None
    """What shared seeds saved, in a sentence; null if no runs shared one."""
    warnings: list[str] = []
    diagnostics: dict[str, Any] = {}
    """Leave-one-out checks of each action's model."""
    verdict: str | None = None
    """What they say, in words."""
    fitted_runs: dict[str, int] = {}
    """By action, the runs behind the map, imported ones included."""
    unit: str | None = None
    """Of the losses and gains."""


def facts(policy: "Estimate | StagedEstimate", quick: bool = False) -> dict[str, Any]:
    """The fields of ``Facts``, in JSON's own types.

    ``quick`` is for a running job, and evaluates the model nowhere. What would need that is null,
    but for ``expected_loss``, which is left out because the study keeps its own.
    """
    from rankmap.views.findings import verdict

    evaluated = {} if quick else _evaluated(policy)
    found = Facts(
        sharing=policy.sharing,
        warnings=policy.warnings,
        diagnostics=policy.diagnostics,
        verdict=verdict(policy),
        fitted_runs=policy.runs_by_action,
        unit=outcome_unit(policy.spec),
        **evaluated,
    )
    plain: dict[str, Any] = json.loads(
        found.model_dump_json(exclude={"expected_loss"} if quick else None)
    )
    return plain


def _evaluated(policy: "Estimate | StagedEstimate") -> dict[str, Any]:
    # Imported here, so that whoever needs only the fields does without the mathematics.
    from rankmap.ranking.answer.estimate import Estimate
    from rankmap.ranking.answer.explanation.comparison import gain_interval
    from rankmap.ranking.answer.explanation.importance import importance_by_name
    from rankmap.ranking.answer.explanation.worth import gain, outcomes_of_map, runs_to_halve, worth
    from rankmap.views.comparisons import Comparison
    from rankmap.views.findings import disputed, findings

    fields: dict[str, Any] = {
        "expected_loss": policy.expected_loss,
        "loss_bound": policy.loss_bound,
        "gain": gain(policy),
        "importance": importance_by_name(policy),
        "runs_to_halve": runs_to_halve(policy),
        "findings": findings(policy),
    }
    if isinstance(policy, Estimate):
        fields["error_probability"] = policy.error_probability
        fields["violation_probability"] = policy.violation_probability if policy.required else None
        fields["outcomes"] = outcomes_of_map(policy) or None
        fields["best_single_action"] = policy.actions[worth(policy).action]
        fields["gain_interval"] = gain_interval(policy)
        fields["checked"] = policy.checked and vars(policy.checked)
        fields["disputed"] = disputed(policy)
        fields["comparison"] = Comparison(policy).to_json()
    return fields
