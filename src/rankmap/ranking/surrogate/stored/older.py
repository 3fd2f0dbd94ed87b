"""Fits as formats 1 and 2 of the policy file hold them: with one scale for the whole space."""

from dataclasses import replace
from typing import Any

import numpy as np

from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.fit import Fit, part_from_json
from rankmap.ranking.surrogate.gp.joint import JointKernel
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.kriging.surrogate import JointSurrogate
from rankmap.ranking.surrogate.protocol import Arrays, Sharing
from rankmap.ranking.surrogate.records import kernel_from_json, to_json
from rankmap.ranking.surrogate.smoothed_noise import (
    NoiseSurface,
    PlacedNoise,
    SiteNoise,
    noise_from_json,
)


def can_hold(fit: Fit) -> bool:
    return all(part.scale is None for part in fit.kernel.parts)


def from_first(record: dict[str, Any]) -> Fit:
    """Of one action."""
    kernel, noise = kernel_from_json(record["kernel"]), noise_from_json(record["noise"])
    checks = Diagnostics(**record["diagnostics"])
    return Fit.of_one(record["centre"], record["scale"], kernel, noise, checks)


def as_first(surrogate: JointSurrogate) -> dict[str, Any]:
    fit = surrogate.fit
    (part,), (noise,) = fit.kernel.parts, _levels(surrogate, places=0)
    return {
        "centre": float(fit.centre[0]),
        "scale": fit.unit,
        "kernel": to_json(part.kernel),
        "noise": to_json(fit.noise.surface if isinstance(fit.noise, SiteNoise) else noise),
        "diagnostics": surrogate.diagnostics[0].figures(),
    }


def from_second(record: dict[str, Any], arrays: Arrays) -> JointSurrogate:
    """That format has a factor on each action's posterior variance, which the loadings take in."""
    widening, unit = np.sqrt(record["caution"]), record["scale"]
    parts = map(part_from_json, record["kernel"]["parts"])
    kernel = JointKernel([replace(p, loadings=p.loadings * widening[:, None]) for p in parts])
    u, weights = kernel.split(arrays["basis"])
    alpha = arrays["alpha"] / widening[np.abs(weights).argmax(axis=1)]
    posterior = Posterior(kernel, np.hstack([u, weights / widening]), arrays["root"], alpha)
    centre = record["centre"] + unit * np.array(record["trend"])
    fit = Fit(
        np.where(np.isnan(arrays["constant"]), centre, arrays["constant"]),
        unit,
        kernel,
        PlacedNoise.from_json(record["noise"]),
        [checks and Diagnostics(**checks) for checks in record["diagnostics"]],
        record["sharing"] and Sharing(**record["sharing"]),
    )
    return JointSurrogate(fit, posterior)


def as_second(surrogate: JointSurrogate) -> dict[str, Any]:
    fit, ones = surrogate.fit, np.ones(len(surrogate.fit.centre))
    noise = PlacedNoise(_levels(surrogate, places=1), np.arange(len(ones)), ones, 0 * ones)
    parts = [
        {"kernel": to_json(part.kernel), "loadings": part.loadings.tolist()}
        for part in fit.kernel.parts
    ]
    return {
        "centre": 0.0,
        "scale": fit.unit,
        "trend": (fit.centre / fit.unit).tolist(),
        "kernel": {"parts": parts},
        "noise": to_json(noise) | {"sharing": None, "least": 0.0},
        "caution": ones.tolist(),
        "diagnostics": [checks and to_json(checks) for checks in fit.diagnostics],
        "sharing": fit.sharing and to_json(fit.sharing),
        "structure": "",
        "starts": {},
        "partitions": {},
        "contested": 0,
    }


def _levels(surrogate: JointSurrogate, places: int) -> list[NoiseSurface]:
    """Each action's average noise, over a state and so many further coordinates."""
    u, _ = surrogate.fit.kernel.split(surrogate.posterior.basis)
    levels = surrogate.fit.noise.variance(u).mean(axis=0).tolist()
    return [NoiseSurface.constant(level, 0.0, u.shape[1] + places) for level in levels]
