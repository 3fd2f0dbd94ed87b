"""Programs that tests drive, which may not be installed."""

import os
import shutil
import sys
from pathlib import Path

import pytest


def require(*names: str) -> str:
    """The path of the first of these programs. Without any, the test is skipped."""
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin", str(Path(sys.executable).parent)])
    found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
    return found or pytest.skip(f"{names[0]} is not installed")
