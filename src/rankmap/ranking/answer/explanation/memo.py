"""A cache for functions of an estimate, which never changes."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(function: Function) -> Function:
    """Keep each result on the first argument, as ``cached_property`` does, to be freed with it."""

    @wraps(function)
    def cached(owner: Any, *arguments: Any) -> Any:
        memo = vars(owner).setdefault("_remembered", {})
        key = (function.__module__, function.__name__, *arguments)
        if key not in memo:
            memo[key] = function(owner, *arguments)
        return memo[key]

    return cast("Function", cached)
