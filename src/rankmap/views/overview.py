"""A policy or a study at a glance: at a prompt, in a notebook, and as a table of its runs."""

from typing import TYPE_CHECKING, Any

from rankmap.files.titles import own_title
from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.staged import StagedEstimate
from rankmap.ranking.problem.spec import Spec
from rankmap.views.display import picture
from rankmap.views.findings import findings
from rankmap.views.frames import frame
from rankmap.views.wording import amount, better, counted, listed

if TYPE_CHECKING:
    from rankmap.ranking.trials.progress import Progress


def policy_line(policy: Estimate | StagedEstimate) -> str:
    """It evaluates nothing, since debuggers and logs ask for it."""
    runs = counted(policy.runs, "run")
    if isinstance(policy, StagedEstimate):
        runs += f" in {counted(len(policy.solved), 'stage')}"
    return f"<policy for {_question(policy.spec)}, from {runs}>"


def policy_text(policy: Estimate | StagedEstimate) -> list[str]:
    return [*findings(policy), *(f"Warning: {warning}" for warning in policy.warnings)]


def policy_page(policy: Estimate | StagedEstimate) -> list[str]:
    from rankmap.views.figures import render

    return [*policy_text(policy), picture(render(policy), "Map of the best action")]


def study_text(spec: Spec, progress: "Progress", pending: int) -> str:
    runs, budget = f"{progress.runs:,}", spec.budget and spec.budget.runs
    counts = [f"{runs} of {budget:,} runs" if budget else counted(progress.runs, "run")]
    if progress.observed_runs:
        counts.append(f"{progress.observed_runs:,} imported")
    if pending:
        counts.append(f"{counted(pending, 'trial')} out")
    if progress.failed:
        counts.append(f"{counted(progress.failed, 'trial')} failed")
    lines = [f"A study of {_question(spec)}. {better(spec).capitalize()} is better."]
    lines.append(f"{', '.join(counts)}. {progress.message or ''}".strip())
    if progress.expected_loss is not None:
        lines.append(f"Expected loss: {amount(spec, progress.expected_loss)}.")
    return "\n".join(lines)


def sites_frame(policy: Estimate | StagedEstimate) -> Any:
    staged = isinstance(policy, StagedEstimate)
    stages = policy.solved if isinstance(policy, StagedEstimate) else {0: policy}
    rows = (
        [*state.values(), *([number] if staged else []), action, int(count), float(mean)]
        for number, stage in stages.items()
        for action, sites in zip(stage.actions, stage.sites, strict=True)
        for state, count, mean in zip(
            stage.space.run_states(sites.x), sites.count, sites.mean, strict=True
        )
    )
    titles = [*(["stage"] if staged else []), "action", "count", "mean"]
    return frame(
        [*policy.space.of_runs.names, *(own_title(policy.spec, one) for one in titles)], rows
    )


def _question(spec: Spec) -> str:
    actions, inputs = spec.action_names, [item.name for item in spec.inputs]
    choice = listed(actions, "or") if len(actions) <= 5 else counted(len(actions), "action")
    if not inputs:
        return choice
    return f"{choice} by {listed(inputs) if len(inputs) <= 5 else counted(len(inputs), 'input')}"
