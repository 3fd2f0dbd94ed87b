"""Noticing a Python simulator that draws from a generator of its own.

Every worker has a copy of that generator, so their runs repeat one another's draws and look less
noisy than they are. One that a call makes for itself has a fixed seed or none, and so either
repeats one run or shares nothing with a partner. A worker says so on its standard error, which
every kind of job shows or logs.
"""

import contextlib
import dis
import functools
import inspect
import pickle
import random
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from rankmap.simulators.imports import is_own

OPENING = "The simulator draws from "
WARNING = (
    OPENING + "{}, and not from `rng`. Workers may then repeat one another's draws, which makes "
    "the expected loss too low. Take all randomness from the argument `rng`."
)
UNSEEN = (
    OPENING + "a generator of its own, and not from `rng`. With a fixed seed every run is the same "
    "run, and with none the actions share no noise. Seed it from the argument, as in "
    "`Model(seed=int(rng.integers(2**31)))`."
)
_WATCHED_CALLS, _IDLE_CALLS = 20, 8
_SEEDING = {"seed", "default_rng", "RandomState", "Random"}
_MOST_OBJECTS = 5000
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class GeneratorCheck:
    """Compares the generators that a function can reach, before and after its first calls."""

    def __init__(self, function: Any) -> None:
        self._generators = {"numpy.random": np.random, "the module random": random}
        self._generators |= {f"its own generator {name}": g for name, g in _reachable(function)}
        self._calls, self._moves = 0, Counter[str]()
        self._function, self._ever_used = function, False

    @contextlib.contextmanager
    def call(self, rng: np.random.Generator) -> Iterator[None]:
        if self._calls >= _WATCHED_CALLS:
            yield
            return
        self._calls += 1
        given, before = _state(rng), {name: _state(g) for name, g in self._generators.items()}
        yield
        used = _state(rng) != given
        for name, generator in self._generators.items():
            seeded_from_rng = used and hasattr(generator, "seed")
            if _state(generator) != before[name] and not seeded_from_rng:
                self._moves[name] += 1
        # One move may be a library's that was imported in the first call.
        if moved := [name for name, moves in self._moves.items() if moves > 1]:
            print(f"warning: {WARNING.format(moved[0])}", file=sys.stderr, flush=True)
            self._calls = _WATCHED_CALLS
        self._ever_used |= used
        if self._calls == _IDLE_CALLS and not self._ever_used and _makes_draws(self._function):
            print(f"warning: {UNSEEN}", file=sys.stderr, flush=True)


def _makes_draws(function: Any) -> bool:
    """Whether the user's code that it refers to seeds a generator, or draws without ``rng``."""
    names = {""}
    for _, value in _walk(function, names.__contains__):
        if isinstance(value, FunctionType) and _is_users(value):
            names |= _names_in(value.__code__)
    code = getattr(inspect.unwrap(function), "__code__", None)
    ignores_rng = code and not set(code.co_varnames[2:3]) & _locals_read(code)
    return bool(names & _SEEDING or (ignores_rng and "random" in names))


def _names_in(code: CodeType) -> set[str]:
    """Its globals, attributes and keywords, and the methods that calling a class may run."""
    names = {*code.co_names, *code.co_freevars, "__init__", "__call__"}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names |= _names_in(constant)
        elif isinstance(constant, tuple):
            names |= {item for item in constant if isinstance(item, str)}
    return names


def _locals_read(code: CodeType) -> set[str]:
    loads = (op.argval for op in dis.get_instructions(code) if "LOAD_FAST" in op.opname)
    return {*code.co_cellvars, *(n for own in loads for n in np.atleast_1d(own).tolist())}


def _state(generator: Any) -> bytes:
    if generator is np.random:
        return pickle.dumps(np.random.get_state())
    if isinstance(generator, random.SystemRandom):
        return b""
    return pickle.dumps(random.getstate() if generator is random else generator)


def _reachable(function: Any) -> Iterator[tuple[str, Any]]:
    """By name, the generators in the variables of the user's functions, modules and objects."""
    every = _walk(function, lambda name: True)
    return ((name, value) for name, value in every if isinstance(value, _GENERATORS))


def _walk(function: Any, wanted: Callable[[str], bool]) -> Iterator[tuple[str, Any]]:
    """What the function holds, and what that holds, as far as their names are ``wanted``."""
    waiting, seen = [("", function)], set()
    for name, value in waiting:
        if id(value) in seen or not wanted(name):
            continue
        seen.add(id(value))
        yield name, value
        if not isinstance(value, _GENERATORS) and len(waiting) < _MOST_OBJECTS:
            with contextlib.suppress(Exception):  # Any object's own methods may raise.
                waiting += _members(value)


def _is_users(value: Any) -> bool:
    home = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
    if home is None or home.__name__ == "__main__":
        return True
    return hasattr(home, "__file__") and is_own(Path(str(home.__file__)))


def _members(value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, functools.partial):
        return [*(("", part) for part in (value.func, *value.args)), *value.keywords.items()]
    if isinstance(value, MethodType):
        return [("", value.__func__), ("", value.__self__)]
    if not _is_users(value):
        return []
    if not isinstance(value, FunctionType):
        return [*vars(value).items(), ("", type(value))]
    code, defaults = value.__code__, value.__defaults__ or ()
    cells = (cell.cell_contents for cell in value.__closure__ or ())
    return [
        *zip(code.co_freevars, cells, strict=True),
        *zip(code.co_varnames[code.co_argcount - len(defaults) :], defaults, strict=False),
        *((name, item) for name, item in value.__globals__.items() if not name.startswith("__")),
    ]
