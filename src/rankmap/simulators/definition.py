"""What to run. Definitions come from local files and Python, never from a request."""

import re
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import ByteSize, Field, JsonValue, field_validator, model_validator

from rankmap.ranking.errors import suggestion
from rankmap.ranking.problem.schema import Name, NonNegative, Number, Strict
from rankmap.ranking.problem.spec import MAX_REPLICATES, Count, Spec

PLACEHOLDER = re.compile(r"\{\{(\w[\w-]*)\}\}|(?<!\$)\{(\w[\w-]*)\}")
"""In a command, ``{name}`` (group 2) stands for a value and ``{{name}}`` (group 1) for itself."""


class Limit(Strict):
    """The values that a job may give to a param: a range, or a list."""

    low: Number | None = None
    high: Number | None = None
    values: list[JsonValue] | None = None


class Definition(Strict):
    """A simulator, what it needs, and the parts of a spec that it brings."""

    bundled: Name | None = None
    """The name of a bundled problem."""
    python: str | None = None
    """``file.py:function`` or ``package.module:function``."""
    pickled: str | None = Field(None, repr=False)
    """A live function on its way to a worker, in base 64. It is never stored."""
    command: list[str] | None = Field(None, min_length=1)
    """A program and its arguments, with placeholders."""
    umbridge: str | None = None
    """The URL of a UM-Bridge server."""

    folder: str | None = None
    """Where the user's files are."""
    description: str = ""
    params: dict[Name, JsonValue] = Field(default_factory=dict)
    limits: dict[Name, Limit] = Field(default_factory=dict)
    spec: dict[str, Any] = Field(default_factory=dict)
    """Spec fields for jobs that leave them out. Its inputs and actions also bound a job's."""

    cpus: NonNegative = 1.0
    gpus: NonNegative = 0.0
    memory: ByteSize | None = None
    concurrency: Count | None = Field(None, ge=1)
    """The most calls at once. If absent, 1 for a UM-Bridge server with a timeout, else any."""
    timeout: Annotated[Number, Field(gt=0, le=1e8)] | None = None
    """Seconds that one call may take."""
    vectorized: bool | None = None
    """Whether one call makes many runs. If absent, the function or command shows it."""
    block: int = Field(1000, ge=1, le=MAX_REPLICATES)
    """The most runs in one vectorised call."""

    model: str | None = None
    """UM-Bridge: the model's name, if the server has several."""
    action_key: str = "action"
    seed_key: str = "seed"
    """UM-Bridge: the keys of ``config`` that carry the action and the seed."""
    output: int | None = Field(None, ge=0)
    """UM-Bridge: which number is the result, from 0, if the model gives several."""

    @property
    def placeholders(self) -> set[str]:
        """The names that the command's arguments refer to."""
        found = (match[2] for word in self.command or [] for match in PLACEHOLDER.finditer(word))
        return {name for name in found if name}

    def brought(self) -> Spec:
        """The spec fields that this simulator brings, as a partial spec."""
        return Spec.parse({**self.spec, "simulator": {"name": "this"}})

    @field_validator("python")
    @classmethod
    def _file_and_function(cls, target: str | None) -> str | None:
        if target is not None and not re.fullmatch(r".+:[^\W\d][\w.]*", target):
            raise ValueError(f'expected a form like "model.py:simulate", received {target!r}')
        return target

    @field_validator("command", mode="before")
    @classmethod
    def _list_of_words(cls, command: Any) -> Any:
        if isinstance(command, str):
            raise ValueError('expected a list such as ["Rscript", "model.R"]; no shell is used')
        if not isinstance(command, list):
            return command
        if command and PLACEHOLDER.search(str(command[0]).replace("{folder}", "")):
            raise ValueError(f"the program can't depend on a placeholder, received {command[0]!r}")
        return [str(word) if type(word) in (int, float) else word for word in command]

    @field_validator("umbridge")
    @classmethod
    def _http_url(cls, url: str | None) -> str | None:
        if url is not None and not (url.startswith(("http://", "https://")) and urlsplit(url)[1]):
            raise ValueError(f'expected a URL such as "http://localhost:4242", received {url!r}')
        return url

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        kinds = (self.bundled, self.python, self.pickled, self.command, self.umbridge)
        if sum(kind is not None for kind in kinds) != 1:
            raise ValueError("give exactly one of python, command, umbridge and bundled")
        if self.umbridge and self.vectorized:
            raise ValueError("vectorized: a UM-Bridge model makes one run a call")
        if self.gpus > 1 and not self.gpus.is_integer():
            raise ValueError(
                f"gpus: expected a whole number, or a share of one GPU, received {self.gpus:g}"
            )
        if unknown := self.limits.keys() - self.params.keys():
            name = min(unknown)
            known = suggestion(name, self.params) if self.params else "give it a default in params"
            raise ValueError(f"limits: unknown param {name!r}; {known}")
        self.brought()
        return self
