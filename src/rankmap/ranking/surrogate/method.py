"""The method that a spec asks for, with its preset filled in."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from rankmap.ranking.problem.coherence import JOINT_ACQUISITIONS
from rankmap.ranking.problem.spec import AcquisitionName, Spec


@dataclass(frozen=True)
class Method:
    acquisition: AcquisitionName
    model: Literal["joint", "treed", "loess", "adaptive", "plain"]
    shared_seeds: bool | Literal["auto"]
    candidates: int
    refit: float
    as_printed: bool
    """Follow the paper where ``Design`` has no field: a first design of a fifth of the budget,
    drawn separately for each action, and refits that count all actions' results together. Seeds
    follow from the trials' numbers alone, as in the runs behind our copies of its tables."""
    stationary: bool = False
    """Keep the responses' scale the same everywhere, so that older versions can read the policy."""
    brief: bool = False
    """Train once, on few results: for outcomes that are only shown, and decide nothing."""

    @classmethod
    def of(cls, spec: Spec, for_old_workers: bool = False) -> "Method":
        design, preset = spec.design, _PRESETS[spec.design.preset]
        acquisition, model = design.acquisition or preset.acquisition, design.model or preset.model
        if model == "loess" and design.acquisition is None:
            acquisition = "gap-sur"  # The integrated form gains from a true posterior alone.
        if model == "joint" and (
            acquisition not in JOINT_ACQUISITIONS or any(action.kernel for action in spec.actions)
        ):
            model = "adaptive"
        shared_seeds = preset.shared_seeds if design.shared_seeds is None else design.shared_seeds
        method = cls(
            acquisition,
            model,
            shared_seeds,
            design.candidates or preset.candidates,
            design.refit or preset.refit,
            preset.as_printed,
            stationary=for_old_workers and model != "joint",
        )
        # Only a joint model can tell whether sharing pays.
        blind = shared_seeds == "auto" and not method.joint
        return replace(method, shared_seeds=False) if blind else method

    @property
    def joint(self) -> bool:
        """Whether the actions learn from each other."""
        return self.model in ("joint", "treed") and self.acquisition in JOINT_ACQUISITIONS

    def refit_is_due(self, trained_at: int, results: int) -> bool:
        """Whether the results have grown by ``refit``, or an action's own passed a power of it."""
        if trained_at and not self.joint:
            return self._period(results) > self._period(trained_at)
        return results >= self.refit * trained_at and results > trained_at

    def _period(self, results: int) -> int:
        return math.floor(math.log(results, self.refit) + 1e-9)


_PRESETS = {
    "default": Method("integrated-gap-sur", "joint", "auto", 100, 1.5, as_printed=False),
    "paper": Method("gap-sur", "plain", False, 100, 2.0, as_printed=True),
}
