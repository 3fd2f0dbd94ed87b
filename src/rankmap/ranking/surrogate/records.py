"""Frozen dataclasses of numbers and arrays as plain JSON values, and back."""

from dataclasses import asdict
from typing import Any

import numpy as np

from rankmap.ranking.surrogate.gp.kernel import Kernel


def to_json(value: Any) -> dict[str, Any]:
    return asdict(value, dict_factory=lambda pairs: {key: _plain(item) for key, item in pairs})


def kernel_from_json(record: dict[str, Any]) -> Kernel:
    return Kernel(**with_arrays(record))


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def with_arrays(record: dict[str, Any], **parsed: Any) -> dict[str, Any]:
    """Its fields with lists as arrays, but for those that are ``parsed`` already."""
    rest = {key: value for key, value in record.items() if key not in parsed}
    return {k: np.array(v) if isinstance(v, list) else v for k, v in rest.items()} | parsed
