"""Finished results that the service has not taken, in files that can be imported."""

import contextlib
import logging
import shlex
import tempfile
import threading
from pathlib import Path

from rankmap.client.transport import Routes
from rankmap.files.exports import write_trials
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.outputs import Run
from rankmap.ranking.trials.trial import Observation, Result, Trial

log = logging.getLogger(__name__)


class Unsent:
    """One result on its way to the service. Threads may share it."""

    def __init__(self, job: Routes, spec: Spec, trial: Trial, values: list[Run]) -> None:
        self._job, self._spec, self._trial, self._values = job, spec, trial, values
        self._lock = threading.Lock()
        self._saved = False
        self._path: Path | None = None

    def save(self) -> None:
        """Keep it on disk until it is ``delivered``, in case the worker is killed before."""
        with self._lock:
            if not self._saved:
                self._write(
                    self._trial, "is not sent yet", "If this worker ends first, add it with"
                )

    def delivered(self) -> None:
        with self._lock:
            self._saved = True
            if self._path:
                self._remove()
                log.warning("Trial %d has been sent, and its file removed.", self._trial.id)

    def refused(self) -> None:
        """Keep it without its trial's number, so that it is imported as runs made elsewhere."""
        trial = self._trial
        with self._lock:
            self._remove()
            seen = Observation(trial.x, trial.action, self._result, trial.seed)
            self._write(trial if self._spec.stages else seen, "was refused", "To add its runs")

    @property
    def _result(self) -> Result:
        return RunForm.of(self._spec).unchecked(self._values)[0]

    def _write(self, source: Trial | Observation, what: str, advice: str) -> None:
        self._saved = True
        table = "".join(write_trials(self._spec, [(source, self._result, self._values)]))
        job, trial = self._job.path.rpartition("/")[2], self._trial
        name = f"rankmap-unsent-{job}-{trial.id}"
        here = _written(name, table, temporary=False)
        self._path = here or _written(name, table, temporary=True)
        path, url = str(self._path or f"{name}.csv"), self._job.transport.url
        command = shlex.join(["rankmap", "import", job, path, "--url", url])
        if self._spec.stages:
            log.warning(
                "Trial %d %s. A multi-stage job takes no imports; see %s", trial.id, what, path
            )
        else:
            log.warning("Trial %d %s. %s: %s", trial.id, what, advice, command)
        # A node's temporary folder may not outlast its batch job, but the log will.
        if here is None:
            log.warning("This folder can't be written to. The lines of %s are:\n%s", path, table)

    def _remove(self) -> None:
        if self._path:
            with contextlib.suppress(OSError):
                self._path.unlink()


def _written(name: str, table: str, temporary: bool) -> Path | None:
    """A new file in the current folder, or in the temporary one. None is ever overwritten."""
    try:
        folder = tempfile.gettempdir() if temporary else "."
        with tempfile.NamedTemporaryFile(
            suffix=".csv", prefix=f"{name}-", dir=folder, delete=False
        ) as file:
            file.write(table.encode())
    except OSError:
        return None
    return Path(file.name) if temporary else Path(Path(file.name).name)
