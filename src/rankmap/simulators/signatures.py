"""What a Python function's signature says of how to call it."""

import ast
import functools
import inspect
from pathlib import Path
from typing import Any

from rankmap.simulators.definition import Definition
from rankmap.simulators.imports import module_files

_SOURCES = {"rng", "seed", "generator", "random_state"}


def _signature(function: Any) -> inspect.Signature:
    """A wrapper's own, unless it takes ``*args`` and so shows nothing."""
    if inspect.isfunction(function):
        function = inspect.unwrap(function, stop=lambda wrapper: not _passes_on(wrapper))
    called = function.func if isinstance(function, functools.partial) else function
    return inspect.signature(function, follow_wrapped=_passes_on(called))


def _passes_on(function: Any) -> bool:
    code = getattr(function, "__code__", None)
    return code is None or bool(code.co_flags & inspect.CO_VARARGS)


def is_wrong_call(
    error: TypeError, function: Any, arguments: list[Any], keywords: dict[str, Any]
) -> bool:
    """Whether the arguments didn't suit the function, or the one that it wraps."""
    if "argument" not in str(error):
        return False
    inner = inspect.unwrap(function)
    if inner is not function and f"{getattr(inner, '__name__', inner)}() " in str(error):
        return True
    try:
        _signature(function).bind(*arguments, **keywords)
    except TypeError:
        return True
    except ValueError:  # Compiled code may have no signature.
        pass
    return False


def _every(function: Any) -> list[inspect.Parameter]:
    try:
        return list(_signature(function).parameters.values())
    except (TypeError, ValueError):
        return []


def _source_place(names: list[str]) -> int:
    """That of ``rng`` among the parameters: after ``action``, unless there is none."""
    return 1 if _SOURCES.intersection(names[1:2]) else 2


def gives_all_actions(function: Any) -> bool:
    """Whether it is ``simulate(x, rng)``, with no action."""
    names = [own.name for own in _every(function)]
    return not hasattr(function, "step") and _source_place(names) == 1


def is_known_to_give_all_actions(definition: Definition) -> bool:
    """The same, as far as can be told without running user code."""
    return _source_place(_written_parameters(definition) or []) == 1


def seed_parameter(function: Any) -> inspect.Parameter | None:
    """The parameter in the place of ``rng``, if it is called ``seed``."""
    source = _every(function)[1 if gives_all_actions(function) else 2 :][:1]
    return next((own for own in source if own.name == "seed"), None)


def is_known_scalar(definition: Definition) -> bool:
    """Whether a call surely makes one run, as far as can be told without running user code."""
    if definition.vectorized is not None:
        return not definition.vectorized
    names = _written_parameters(definition)
    return names is not None and set(names[_source_place(names) + 1 :]) <= set(definition.params)


def _written_parameters(definition: Definition) -> list[str] | None:
    source, _, name = (definition.python or "").rpartition(":")
    folder = Path(definition.folder or ".")
    files = [folder / source] if source.endswith(".py") else [*module_files(source, [folder])][-1:]
    try:
        return _defined(files[0], files[0].stat().st_mtime_ns, name) if files else None
    except (OSError, SyntaxError, ValueError):
        return None


@functools.lru_cache(maxsize=64)
def _defined(file: Path, modified: int, name: str) -> list[str] | None:
    for node in ast.parse(file.read_bytes()).body:
        if isinstance(node, ast.FunctionDef) and node.name == name:
            every = [*node.args.posonlyargs, *node.args.args, *node.args.kwonlyargs]
            return [argument.arg for argument in every]
    return None


def parameters(function: Any) -> dict[str, inspect.Parameter]:
    """The named parameters after ``rng``."""
    rest = _every(function)[2 if gives_all_actions(function) else 3 :]
    given = function.keywords if isinstance(function, functools.partial) else {}
    named = (p for p in rest if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
    return {p.name: p for p in named if p.name not in given}


def has_optional_n(function: Any) -> bool:
    """With a default other than 1, so that a call with n = 1 differs from a call without."""
    n = parameters(function).get("n")
    return n is not None and n.default is not n.empty and repr(n.default) != "1"


def takes_count(function: Any, params: Any = ()) -> bool:
    """Whether it has an ``n``, or a required fourth argument, that no param supplies."""
    rest = parameters(function)
    if "n" in rest and "n" not in params:
        return True
    fourth = next(iter(rest.values()), None)
    return bool(
        fourth
        and fourth.name not in params
        and fourth.default is fourth.empty
        and fourth.kind is not fourth.KEYWORD_ONLY
    )
