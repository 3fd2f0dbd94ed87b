"""The part of a spec that makes a job multi-stage."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from rankmap.ranking.problem.schema import Name, NotBoolean, Number, Strict

Start = dict[Name, Name | int | Number | bool]


class Stages(Strict):
    """A finite horizon of decisions, numbered from 0."""

    horizon: Annotated[int, NotBoolean] = Field(ge=1, le=1000)
    """The number of decisions."""
    discount: Annotated[float, NotBoolean] = Field(1.0, gt=0, le=1)
    """What a cost is worth one stage earlier."""
    start: list[Start] | None = Field(None, min_length=1, max_length=100_000)
    """The state at stage 0, or a list of equally likely ones.

    If absent, it is drawn by the simulator's ``start``, or else uniformly.
    """
    baseline: Name | None = None
    """The action that the others are measured against; the first, if absent.

    Name the one whose cost is known exactly, such as stopping, or else the most neutral one.
    """
    pilot: Annotated[int, NotBoolean] = Field(300, ge=0, le=10_000)
    """Pilot paths, whose states are each stage's weight. Not run if the spec has a ``weight``."""
    paths: Annotated[int, NotBoolean] = Field(10_000, ge=2, le=10_000_000)
    """Fresh paths on which the finished policy is valued."""

    @field_validator("start", mode="before", json_schema_input_type=Start | list[Start] | None)
    @classmethod
    def _one_state_as_list(cls, start: Any) -> Any:
        return [start] if isinstance(start, dict) else start
