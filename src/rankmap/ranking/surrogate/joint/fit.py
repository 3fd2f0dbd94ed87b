"""All that training learns, and the posterior that it gives."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.joint.kernel import JointKernel
from rankmap.ranking.surrogate.joint.noise import Noise
from rankmap.ranking.surrogate.joint.rows import Rows
from rankmap.ranking.surrogate.protocol import Sharing
from rankmap.ranking.surrogate.splits.split import Partition

MOST_EXACT = 2500
"""With more rows than this, the posterior is sparse."""
_INDUCING = 1000


@dataclass(frozen=True)
class JointFit:
    """``trend``, ``kernel`` and ``noise`` are for (value − centre) / scale."""

    centre: float
    scale: float
    trend: np.ndarray
    """[L] the prior mean."""
    kernel: JointKernel
    noise: Noise
    caution: np.ndarray
    """[L] a factor on each action's posterior variance; equal for actions that share anything."""
    diagnostics: list[Diagnostics | None]
    sharing: Sharing | None
    structure: str
    starts: dict[str, list[float]]
    """Where the next training starts, for each structure that is still in the running."""
    partitions: dict[str, Partition]
    """The same with splits, for those that have any."""
    contested: int
    """The sites that there were when the structures were last compared."""

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Self:
        partitions = record.get("partitions", {}).items()
        parsed: dict[str, Any] = {
            "trend": np.array(record["trend"]),
            "caution": np.array(record["caution"]),
            "kernel": JointKernel.from_json(record["kernel"]),
            "partitions": {name: Partition.from_json(each) for name, each in partitions},
            "noise": Noise.from_json(record["noise"]),
            "sharing": record["sharing"] and Sharing(**record["sharing"]),
            "diagnostics": [checks and Diagnostics(**checks) for checks in record["diagnostics"]],
        }
        return cls(**record | parsed)


def observations(
    kernel: JointKernel, trend: np.ndarray, rows: Rows, u: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows at the states ``u`` as a posterior takes them: arguments, values and variances."""
    points, sd = kernel.normalised(u[rows.state], rows.weights)
    return points, (rows.value - rows.weights @ trend) / sd, rows.noise / sd / sd


def condition(
    kernel: JointKernel, trend: np.ndarray, rows: Rows, u: np.ndarray
) -> Posterior[JointKernel]:
    data = observations(kernel, trend, rows, u)
    if len(rows) <= MOST_EXACT:
        return Posterior.exact(kernel, *data)
    return Posterior.sparse(kernel, *data, _INDUCING)
