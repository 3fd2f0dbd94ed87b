"""Which surrogate a policy file holds. Reading one imports nothing that trains it."""

from typing import Any

from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.joint.surrogate import JointSurrogate
from rankmap.ranking.surrogate.loess.surrogate import LoessSurrogate
from rankmap.ranking.surrogate.protocol import Arrays, Surrogate
from rankmap.ranking.surrogate.separate.surrogate import SeparateSurrogate


def load(spec: Spec, header: dict[str, Any], arrays: Arrays) -> Surrogate:
    """The inverse of ``Surrogate.save``."""
    if "joint" in header:
        return JointSurrogate.load(header, arrays)
    return (LoessSurrogate if "loess" in header else SeparateSurrogate).load(spec, header, arrays)
