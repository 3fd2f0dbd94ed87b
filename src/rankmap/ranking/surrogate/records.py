"""Frozen dataclasses of numbers and arrays as plain JSON values, and back."""

from dataclasses import asdict
from typing import Any

import numpy as np

from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.noise import NoiseSurface


def to_json(value: Any) -> dict[str, Any]:
    return asdict(value, dict_factory=lambda pairs: {key: _plain(item) for key, item in pairs})


def kernel_from_json(record: dict[str, Any]) -> Kernel:
    return Kernel(**_with_arrays(record))


def noise_from_json(record: dict[str, Any]) -> NoiseSurface:
    fields = _with_arrays(record)
    return NoiseSurface(**fields | {"u": fields["u"].reshape(-1, len(fields["warp"]))})


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _with_arrays(record: dict[str, Any]) -> dict[str, Any]:
    return {k: np.array(v) if isinstance(v, list) else v for k, v in record.items()}
