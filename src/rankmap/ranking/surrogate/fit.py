"""All that training learns, and its form in JSON."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.gp.joint import JointKernel, Part
from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.gp.noise import FactorNoise, Noise
from rankmap.ranking.surrogate.gp.scale import Features, Scale
from rankmap.ranking.surrogate.protocol import USUAL_DOUBT, Sharing
from rankmap.ranking.surrogate.records import kernel_from_json, with_arrays
from rankmap.ranking.surrogate.smoothed_noise import (
    NoiseSurface,
    PlacedNoise,
    SiteNoise,
    noise_from_json,
)
from rankmap.ranking.surrogate.splits.split import Split


@dataclass(frozen=True)
class Mode:
    """Where a search for the hyperparameters ended, and the next one starts."""

    point: np.ndarray
    """The standard normals behind all but the splits."""
    dispersion: np.ndarray
    """[2] how much more the scatter of runs varies than under normal noise; that of differences."""
    splits: list[Split]

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Self:
        splits = [*map(Split.from_json, record["splits"])]
        point, dispersion = np.array(record["point"]), np.array(record["dispersion"])
        return cls(point, dispersion, splits)


@dataclass(frozen=True)
class Fit:
    """``kernel`` and ``noise`` are for (value − centre) / unit."""

    centre: np.ndarray
    """[L] the prior means. That of a constant action is its level."""
    unit: float
    kernel: JointKernel
    noise: Noise
    diagnostics: list[Diagnostics | None]
    sharing: Sharing | None = None
    doubt: float = USUAL_DOUBT
    """As in ``Surrogate``."""
    mode: Mode | None = None
    """The best without splits."""
    cut: Mode | None = None
    """The best with splits, if the kernel is that one's."""

    @property
    def splits(self) -> list[Split]:
        return self.cut.splits if self.cut else []

    @classmethod
    def of_one(
        cls, centre: float, unit: float, kernel: Kernel, noise: NoiseSurface, checks: Diagnostics
    ) -> Self:
        """Of one action, with one scale for the whole space."""
        joint = JointKernel([Part(kernel, np.eye(1))])
        return cls(np.array([centre]), unit, joint, SiteNoise(noise), [checks])

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Self:
        return cls(
            np.array(record["centre"]),
            record["unit"],
            JointKernel([*map(part_from_json, record["kernel"]["parts"])]),
            _noise_from_json(record["noise"]),
            [checks and Diagnostics(**checks) for checks in record["diagnostics"]],
            record["sharing"] and Sharing(**record["sharing"]),
            record["doubt"],
            *(record[name] and Mode.from_json(record[name]) for name in ("mode", "cut")),
        )


def part_from_json(record: dict[str, Any]) -> Part:
    parse = Split.from_json if "threshold" in record["kernel"] else kernel_from_json
    scale = _scale_from_json(record["scale"]) if record.get("scale") else None
    return Part(parse(record["kernel"]), np.array(record["loadings"]), scale)


def _noise_from_json(record: dict[str, Any]) -> Noise:
    if "surfaces" in record:
        return PlacedNoise.from_json(record)
    if "surface" in record:
        return SiteNoise(noise_from_json(record["surface"]))
    return FactorNoise(**with_arrays(record, scale=_scale_from_json(record["scale"])))


def _scale_from_json(record: dict[str, Any]) -> Scale:
    return Scale(**with_arrays(record, features=Features(**with_arrays(record["features"]))))
