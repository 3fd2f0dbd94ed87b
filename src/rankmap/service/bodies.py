"""A request's body, kept as bytes until a thread or a child process reads it."""

import json
import re
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.schema import Strict
from rankmap.service.limits import MAX_NESTING

M = TypeVar("M", bound=Strict)

TABLE_TYPES = (
    "text/csv",
    "text/tab-separated-values",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
)
_JSON_START = re.compile(rb"(\xef\xbb\xbf)?\s*+(\{|\Z)")
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


@dataclass(frozen=True)
class Body:
    content: bytes
    media_type: str
    path: str
    query: bytes

    @property
    def is_table(self) -> bool:
        """Unless its type says which it is, by its first character: curl sends both as a form."""
        if self.media_type in TABLE_TYPES or self.media_type.endswith("json"):
            return self.media_type in TABLE_TYPES
        return not _JSON_START.match(self.content)

    def parse(self, model: type[M]) -> M:
        """The body as JSON. An empty one is an empty object."""
        _check_nesting(self.content)
        try:
            data = json.loads(self.content.decode("utf-8-sig").strip() or "{}")
        except ValueError as error:
            raise InputError(f"the body is not JSON in UTF-8: {error}") from None
        if not isinstance(data, dict):
            keys = ", ".join(model.model_fields)
            raise InputError(
                f"expected a JSON object with keys among {keys}; received {data!r:.60}"
            )
        return model.parse(data)


def _check_nesting(content: bytes) -> None:
    if content.count(b"[") + content.count(b"{") <= MAX_NESTING:
        return
    brackets = np.frombuffer(_STRING.sub(b"", content).translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise InputError(f"the JSON is nested more than {MAX_NESTING} deep, which is the limit")
