"""A Python function as a simulator: ``f(x, action, rng)``, or ``f(x, action, rng, n)``."""

import base64
import functools
import importlib
import importlib.util
import inspect
import pickle
import site
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from rankmap.ranking.errors import InputError, suggestion
from rankmap.simulators.caller import Caller
from rankmap.simulators.calls import Call
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import (
    SimulatorError,
    ending,
    in_every_run,
)
from rankmap.simulators.folders import entered
from rankmap.simulators.signatures import (
    gives_all_actions,
    has_optional_n,
    takes_count,
)
from rankmap.simulators.timeouts import TimeIsUp


def from_callable(function: Any) -> Definition:
    """A definition that carries a live function, closure or object to the workers."""
    try:
        pickled = base64.b64encode(cloudpickle.dumps(function)).decode()
    except Exception as error:
        raise InputError(
            f"the simulator can't be sent to a worker ({error}); "
            "open files, connections and locks inside the function, not around it"
        ) from None
    sure = callable(function) and not has_optional_n(function)
    vectorized = takes_count(function) if sure else None
    brought = {"all_actions": True} if gives_all_actions(function) else {}
    folder = str(_import_root(function))
    return Definition(pickled=pickled, folder=folder, vectorized=vectorized, spec=brought)


@contextmanager
def loaded(definition: Definition) -> Iterator[Any]:
    """The user's object, inside its folder. What the block raises becomes a ``SimulatorError``."""
    folder = Path(definition.folder or ".").resolve()
    source, _, name = (definition.python or "").rpartition(":")
    file = (folder / source).resolve() if source.endswith(".py") else None
    if not (file or folder).exists():
        raise SimulatorError(f"{file or folder} does not exist")
    try:
        with entered(folder, *([file.parent] if file else [])):
            if definition.pickled:
                yield _unpickled(definition.pickled)
            else:
                module = _module_at(file) if file else importlib.import_module(source)
                yield _member(module, source, name)
    except SimulatorError:
        raise
    except TimeIsUp:
        raise SimulatorError(f"timed out after {definition.timeout:g} s") from None
    except (Exception, SystemExit) as error:
        if isinstance(error, pickle.PicklingError) and "__main__" in str(error):
            raise in_every_run(
                _report(error),
                "it runs in another process than your script, so a pool there can't find the "
                "script's functions. Move them into a module, and import them from it",
            ) from None
        raise SimulatorError(_report(error)) from None


@contextmanager
def adapter(definition: Definition) -> Iterator[tuple[Callable[[Call], Any], bool]]:
    with loaded(definition) as function:
        if not callable(function):
            raise SimulatorError(f"expected a function, received {function!r:.60}")
        yield (caller := Caller(function, definition)), caller.vectorized


def _import_root(function: Any) -> Path:
    """The folder from which the function's module was imported, if it is the user's own."""
    while isinstance(function, functools.partial):
        function = function.func
    module = inspect.getmodule(function)
    file = getattr(module, "__file__", None)
    installed = (sys.prefix, sys.base_prefix, site.getusersitepackages())
    if module is None or file is None or any(map(Path(file).is_relative_to, installed)):
        return Path.cwd()
    path = Path(file).resolve()
    depth = module.__name__.count(".") + (path.stem == "__init__")
    return path.parents[min(depth, len(path.parents) - 1)]


@functools.lru_cache(maxsize=8)
def _unpickled(text: str) -> Any:
    return pickle.loads(base64.b64decode(text))


@functools.cache
def _module_at(file: Path) -> ModuleType:
    name = file.stem.replace(".", "_")
    while name in sys.modules:
        if getattr(sys.modules[name], "__file__", None) == str(file):
            return sys.modules[name]
        name += "_"
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec and spec.loader
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _member(module: ModuleType, source: str, name: str) -> Any:
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        known = [key for key, value in vars(module).items() if callable(value)]
        hint = suggestion(name, known) if known else "it defines no function"
        raise SimulatorError(f"{source} has no {name!r}; {hint}") from None


def _report(error: BaseException) -> str:
    """The error, then the frames of its traceback that belong to the user."""
    package = str(Path(__file__).parents[1])
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((package, "<frozen", importlib.__path__[0]))
    ]
    message = ending("".join(traceback.format_exception_only(error)))
    return f"{message}\n  {ending(''.join(traceback.format_list(frames)))}".strip()
