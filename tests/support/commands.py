"""The ``rankmap`` command, run in this process or as a process of its own."""

import io
import os
import re
import shlex
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from rankmap.cli import main


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str


def rankmap(*arguments: object) -> Outcome:
    """Run a command here, which saves the seconds that a new process spends on imports."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        mock.patch.object(sys, "argv", ["rankmap", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
        warnings.catch_warnings(),
    ):
        try:
            main()
        except SystemExit as end:
            return Outcome(end.code, *(text.buffer.getvalue().decode() for text in (out, err)))
    raise AssertionError("a command always exits")


def advised_import(output: str) -> list[str]:
    """The arguments of the last ``rankmap import`` that a worker has printed."""
    return shlex.split(re.findall(r"rankmap (import .*)", output)[-1])


@contextmanager
def started(folder: Path, *arguments: object, **env: str) -> Iterator[subprocess.Popen]:
    """A command in the background, with all its output in ``stdout``. It is killed at the end."""
    with subprocess.Popen(
        [sys.executable, "-m", "rankmap", *map(str, arguments)],
        cwd=folder,
        env=os.environ | env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()
