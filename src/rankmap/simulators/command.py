"""A program as a simulator. It gets the trial as arguments and as JSON, and prints its values."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from rankmap.simulators.calls import Call
from rankmap.simulators.definition import PLACEHOLDER, Definition
from rankmap.simulators.errors import LONGEST_DETAIL, SimulatorError, ending
from rankmap.simulators.printed import printed_values
from rankmap.simulators.processes import exit_in_words, run_contained, simulator_environment

TRIAL_PLACEHOLDERS = ("action", "seed", "replicates", "json", "folder")
_LONGEST_OUTPUT = 64 * 2**20
"""Bytes read from the end of what a call prints."""


def is_vectorized(definition: Definition) -> bool:
    if definition.vectorized is None:
        return "replicates" in definition.placeholders
    return definition.vectorized


@contextmanager
def adapter(definition: Definition) -> Iterator[tuple[Callable[[Call], Any], bool]]:
    assert definition.command
    folder = Path(definition.folder or ".").resolve()
    program = _argument(definition.command[0], {"folder": str(folder)}, folder)
    if shutil.which(program) is None:
        problem = "is not executable (see chmod +x)" if Path(program).is_file() else "was not found"
        raise SimulatorError(f"the program {definition.command[0]!r} {problem}")
    yield partial(_run, definition, folder), is_vectorized(definition)


def _run(definition: Definition, folder: Path, call: Call) -> Any:
    trial = call.trial
    about = {"action": trial.action, "seed": call.seed, "replicates": call.count}
    levers = trial.levers or {}
    with (
        tempfile.TemporaryDirectory(prefix="rankmap-run-", ignore_cleanup_errors=True) as scratch,
        tempfile.TemporaryFile() as stdout,
        tempfile.TemporaryFile() as stderr,
    ):
        request = Path(scratch, "trial.json")
        sent = {"x": trial.x, **about, "params": definition.params}
        request.write_text(json.dumps(sent | ({"levers": levers} if levers else {})) + "\n")
        paths = {"json": str(request), "folder": str(folder)}
        values = trial.x | levers | definition.params | about | paths
        try:
            with request.open("rb") as stdin:
                status = run_contained(
                    [_argument(word, values, folder) for word in definition.command or []],
                    definition.timeout,
                    cwd=scratch,
                    env=simulator_environment() | {"PWD": scratch},
                    stdin=stdin,
                    stdout=stdout,
                    stderr=stderr,
                )
            if status != 0:
                raise SimulatorError(exit_in_words(status))
            return printed_values(_last_lines(stdout), call.count, not call.form.is_plain)
        except subprocess.TimeoutExpired:
            problem = f"timed out after {definition.timeout:g} s"
        except (OSError, SimulatorError) as error:
            problem = str(error)
        said = ending(_tail(stderr, 4 * LONGEST_DETAIL))
        raise SimulatorError(f"{problem}; its standard error ends:\n{said}" if said else problem)


def _argument(word: str, values: dict[str, Any], folder: Path) -> str:
    """A word of the command, filled in. A file beside the definition gets its full path."""

    def fill(match: re.Match[str]) -> str:
        if match[1]:
            return f"{{{match[1]}}}"
        if match[2] not in values:
            raise SimulatorError(f"the command has {match[0]}, which is no input or param")
        value = values[match[2]]
        return value if isinstance(value, str) else json.dumps(value)

    if PLACEHOLDER.search(word):
        return PLACEHOLDER.sub(fill, word)
    return str(folder / word) if os.path.isfile(folder / word) else word  # noqa: PTH113


def _last_lines(file: IO[bytes]) -> str:
    """Whole lines only, since the end of a number would read as another."""
    text = _tail(file, _LONGEST_OUTPUT)
    return text.partition("\n")[2] if file.tell() > _LONGEST_OUTPUT else text


def _tail(file: IO[bytes], size: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return file.read().decode("utf-8-sig", "replace")
