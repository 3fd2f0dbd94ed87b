"""How far a study has come."""

from dataclasses import dataclass
from typing import Any

from rankmap.ranking.trials.stopping import History

REASONS = {
    "runs": "The budget of runs is spent.",
    "cost": "The budget of cost is spent.",
    "seconds": "The time allowed has passed.",
    "expected_loss": "The expected loss has stayed below its target.",
    "loss_bound": "The bound on the loss has stayed below its target.",
    "known": "Every state and action has been run, and no run has any noise.",
    "min_gain": "More runs would lower the expected loss by less than min_gain each.",
    "failures": "The simulator keeps failing.",
}
FROM_IMPORTS = "The map is made from imported runs."
CHECKING = "The map is final, and is being checked on fresh runs."


@dataclass(frozen=True)
class Progress:
    runs: int
    """Told so far; imported ones are ``observed_runs``."""
    observed_runs: int
    cost: float
    trials: int
    failed: int
    runs_by_action: dict[str, int]
    expected_loss: float | None
    stop_reason: str | None
    """A key of ``REASONS``."""
    message: str | None
    history: History
    stages: list[dict[str, Any]] | None = None
    value: dict[str, Any] | None = None
