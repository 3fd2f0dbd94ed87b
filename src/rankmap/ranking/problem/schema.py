"""The base of every model that users fill in: frozen, strict about keys, plain in its errors."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from rankmap.ranking.errors import InputError, suggestion

State = dict[str, Any]
"""A value for each input, by name."""

LARGEST = 1e150
"""Numbers are bounded so that their squares stay finite."""
LONGEST_TEXT = 200
_BRANCH = re.compile(r"(constrained-)?(str|int|float|bool)|(function-|list|dict|literal|json-).*\]")
"""In an error's path, pydantic's name for one branch of a union."""


def is_name(text: str) -> bool:
    """Whether it would pass as a ``Name``."""
    return 0 < len(text) <= LONGEST_TEXT and not _has_controls(text)


def _has_controls(text: str) -> bool:
    return any(unicodedata.category(character) in ("Cc", "Cs") for character in text)


def _printable(text: str) -> str:
    if _has_controls(text):
        raise ValueError("must not hold control characters")
    return text


def _trimmed(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be blank")
    return text.strip()


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, received {value}")
    return value


NotBoolean = BeforeValidator(_not_boolean)
Text = Annotated[str, Field(max_length=LONGEST_TEXT), AfterValidator(_printable)]
Name = Annotated[Text, AfterValidator(_trimmed)]
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST), NotBoolean]
Positive = Annotated[float, Field(ge=1 / LARGEST, le=LARGEST), NotBoolean]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST), NotBoolean]


class Strict(BaseModel):
    """A frozen model whose unknown keys are errors, with a suggestion."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    example: ClassVar[str] = ""
    """As written in a job file."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        fields = cls.model_fields
        if isinstance(data, Mapping):
            for key in data:
                if key not in fields:
                    raise ValueError(f"unknown key {key!r}; {suggestion(key, fields)}")
        elif not isinstance(data, cls):
            form = f"as in {cls.example}" if cls.example else f"among {', '.join(fields)}"
            raise ValueError(f"expected keys and values, {form}; received {data!r:.60}")
        return data

    @classmethod
    def parse(cls, data: Any) -> Self:
        """Validate ``data``, raising an ``InputError`` that names each field at fault."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError(describe(error.errors())) from None


class Plain(Strict):
    """A model that takes NumPy's and pandas' values for the Python values that they hold."""

    @model_validator(mode="before")
    @classmethod
    def _in_plain_python(cls, data: Any) -> Any:
        try:
            return _plain(data)
        except RecursionError:
            raise ValueError("its values are nested too deeply") from None


def _plain(value: Any) -> Any:
    if type(value) in (str, float, int, bool):
        return value
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value] if len(value) <= 10**6 else value
    if hasattr(value, "columns") and hasattr(value, "to_dict"):
        return _plain(value.to_dict("records"))
    if hasattr(value, "tolist") and type(held := value.tolist()) is not type(value):
        return _plain(held)
    return value


def describe(errors: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's errors as lines of ``field: what is wrong``, one for each field."""
    problems: dict[str, str] = {}
    for error in list(errors)[:20]:
        steps = [p for p in error["loc"] if not _BRANCH.fullmatch(str(p)) and p != "[key]"]
        path = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in steps)
        message = error["msg"].removeprefix("Value error, ")
        if error["type"] not in ("value_error", "missing", "too_long", "too_short"):
            message += f" (received {error.get('input')!r:.60})"
        problems.setdefault(path.removeprefix("."), message)
    return "\n".join(f"{path}: {text}" if path else text for path, text in problems.items())
