"""Job files, and the operator's file of simulators. Only these may name code, commands or URLs."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from rankmap.files.documents import parse_document
from rankmap.files.text import errors_in, is_path, read_bytes
from rankmap.files.weights import read_weight
from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.spec import Spec
from rankmap.simulators.definition import Definition
from rankmap.simulators.problems import PROBLEMS
from rankmap.simulators.registry import LOCAL, Registry, with_local

_KINDS = {"python", "command", "umbridge", "bundled"}
_SETTINGS = Definition.model_fields.keys() - {"pickled", "spec"}
_BROUGHT = Spec.model_fields.keys() - {"version", "name", "simulator"}
_USERS_OWN = {"params", "limits", "coefficients", "states", "allocation", "c", "start", "levers"}
"""Keys whose contents are named by the user, and so are kept as they are."""
_KEYWORDS = {"type", "goal", "replicates", "preset", "acquisition", "layout"}


def read_job(path: str | Path, **defaults: Any) -> tuple[Spec, Registry]:
    """The spec, and a registry that holds the file's own simulator if it defines one.

    The spec is complete, unless it names a simulator that only a service knows. ``defaults``
    stand in for fields that the file leaves out.
    """
    path = Path(path)
    with _reading(path) as document:
        job = defaults | _tidied(document)
        weight = job.get("weight")
        if isinstance(weight, dict) and isinstance(weight.get("states"), str):
            spec, _ = _job({key: value for key, value in job.items() if key != "weight"}, path)
            with errors_in("weight.states"):
                job["weight"] = weight | read_weight(path.parent, weight, spec)
        return _job(job, path)


def _job(job: dict[str, Any], path: Path) -> tuple[Spec, Registry]:
    if stray := _KINDS & job.keys():
        raise InputError(f"{stray.pop()}: belongs under simulator")
    if isinstance(simulator := job.get("simulator"), str):
        simulator = {"python" if ":" in simulator else "name": simulator}
    if isinstance(simulator, dict) and not simulator.keys() <= {"name", "params"}:
        own = {key: value for key, value in simulator.items() if key != "name"}
        named = job | {"simulator": {"name": simulator.get("name", LOCAL)}}
        return with_local(named, _definition(own, path, "simulator"))
    spec, registry = Spec.parse(job | {"simulator": simulator} if simulator else job), Registry()
    return (registry.complete(spec) if registry.knows(spec) else spec), registry


def read_named(job: str | PathLike[str]) -> tuple[Spec, Registry]:
    """A job by its file's path, or by the name of its simulator."""
    if isinstance(job, str) and (job in PROBLEMS or not is_path(job)):
        return Spec.parse({"simulator": {"name": job}}), Registry()
    return read_job(Path(job).expanduser())


def read_simulators(path: str | Path) -> Registry:
    """The simulators in a file, each under ``[simulators.NAME]``."""
    path = Path(path)
    with _reading(path) as document:
        if document.get("version") == 1:
            del document["version"]
        entries = next(
            (value for key, value in document.items() if _key(key) == "simulators"), None
        )
        if entries is None or len(document) > 1:
            entries = document
        if not isinstance(entries, dict) or not all(isinstance(e, dict) for e in entries.values()):
            raise InputError("expected a table for each simulator, as in [simulators.queue]")
        return Registry(
            {
                str(name).strip(): _definition(_tidied(entry), path, f"simulators.{name}")
                for name, entry in entries.items()
            }
        )


@contextmanager
def _reading(path: Path) -> Iterator[dict[str, Any]]:
    data = read_bytes(path)
    with errors_in(path):
        try:
            yield parse_document(data, path)
        except RecursionError:
            raise InputError("its values are nested too deeply") from None


def _definition(entry: dict[str, Any], path: Path, field: str) -> Definition:
    if unknown := entry.keys() - _SETTINGS - _BROUGHT:
        key = min(unknown)
        raise InputError(f"{field}: unknown key {key!r}; {suggestion(key, _SETTINGS | _BROUGHT)}")
    settings = {key: value for key, value in entry.items() if key in _SETTINGS}
    settings["spec"] = {key: value for key, value in entry.items() if key in _BROUGHT}
    settings["folder"] = str((path.parent / str(entry.get("folder", ""))).resolve())
    with errors_in(field):
        return Definition.parse(settings)


def _key(key: Any) -> str:
    return "_".join(str(key).lower().replace("-", " ").split())


def _tidied(value: Any, under: str = "") -> Any:
    """The same data with our own keys and keywords in their proper spelling."""
    if under in _USERS_OWN:
        return value
    if isinstance(value, dict):
        keys = [_key(key) for key in value]
        for key in keys:
            if keys.count(key) > 1:
                raise InputError(f"the key {key!r} appears twice")
        return {
            key: _tidied(item, "levers" if key == "actions" and isinstance(item, dict) else key)
            for key, item in zip(keys, value.values(), strict=True)
        }
    if isinstance(value, list):
        return [_tidied(item, under) for item in value]
    if under == "actions" and type(value) in (int, float):
        return {"name": str(value), "position": value}
    if under == "name" and type(value) in (int, float):
        return str(value)
    if under in ("python", "umbridge", "simulator") and isinstance(value, str):
        return value.strip()
    return value.strip().lower() if under in _KEYWORDS and isinstance(value, str) else value
