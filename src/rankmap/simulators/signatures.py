"""What a Python function's signature says of how to call it."""

import ast
import functools
import inspect
from pathlib import Path
from typing import Any

from rankmap.simulators.definition import Definition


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


def seed_parameter(function: Any) -> inspect.Parameter | None:
    """The third parameter, if it is called ``seed``."""
    try:
        third = list(_signature(function).parameters.values())[2]
    except (TypeError, ValueError, IndexError):
        return None
    return third if third.name == "seed" else None


def is_known_scalar(definition: Definition) -> bool:
    """Whether a call surely makes one run, as far as can be told without running user code."""
    if definition.vectorized is not None:
        return not definition.vectorized
    source, _, name = (definition.python or "").rpartition(":")
    return _defined_as_scalar(Path(definition.folder or ".", source), name, (*definition.params,))


@functools.lru_cache(maxsize=64)
def _defined_as_scalar(file: Path, name: str, params: tuple[str, ...]) -> bool:
    try:
        body = ast.parse(file.read_bytes()).body
    except (OSError, SyntaxError, ValueError):
        return False
    for node in body:
        if isinstance(node, ast.FunctionDef) and node.name == name:
            rest = [*node.args.posonlyargs, *node.args.args, *node.args.kwonlyargs][3:]
            return all(argument.arg in params for argument in rest)
    return False


def parameters(function: Any) -> dict[str, inspect.Parameter]:
    """The named parameters after ``x``, ``action`` and ``rng``."""
    try:
        rest = list(_signature(function).parameters.values())[3:]
    except (TypeError, ValueError):
        return {}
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
