"""A job on a service, with the same ask and tell as a local study."""

import json
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from rankmap.client.leases import what_ran, worker_name
from rankmap.client.transport import Routes, Transport
from rankmap.client.worker import Worker
from rankmap.files.entries import Entry, seed_of
from rankmap.files.frames import table_bytes
from rankmap.files.reading import Reading
from rankmap.files.receipts import ImportReceipt
from rankmap.files.text import is_path
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.points import by_name
from rankmap.ranking.problem.spec import Budget, Spec
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.outputs import Outputs
from rankmap.ranking.trials.trial import Trial
from rankmap.simulators.definition import Definition
from rankmap.simulators.python import from_callable

if TYPE_CHECKING:
    from rankmap.policy import Policy, StagedPolicy

ENDED = ("done", "failed", "cancelled")
POLL_SECONDS = 0.5
_BYTES_A_REQUEST = 4 * 2**20


class Job:
    """A handle on a job; ``Client.submit`` and ``Client.job`` make one."""

    def __init__(self, transport: Transport, id: str) -> None:
        if not id.strip(" ."):
            raise InputError(f"expected a job's id, received {id!r}")
        self.id, self._worker = id.strip(), worker_name()
        self._asked: dict[int, Trial] = {}
        self._routes = Routes(transport, f"/jobs/{quote(self.id, safe='')}")

    def __repr__(self) -> str:
        return f"<job {self.id} at {self._routes.transport.url}>"

    @cached_property
    def spec(self) -> Spec:
        """The completed spec. ``status`` has the current budget."""
        return Spec.parse(self._routes.json("GET", "/spec"))

    @cached_property
    def _form(self) -> RunForm:
        return RunForm.of(self.spec)

    def status(self) -> dict[str, Any]:
        """``state``, ``runs``, ``expected_loss`` and the rest of ``GET /v1/jobs/{id}``."""
        return self._routes.json("GET", "")

    @property
    def done(self) -> bool:
        """Whether the job has ended, in any way."""
        return self.status()["state"] in ENDED

    def wait(self, timeout: float | None = None) -> dict[str, Any]:
        """The status, once the job has ended. Raises ``TimeoutError`` after ``timeout`` seconds."""
        began = time.monotonic()
        while (status := self.status())["state"] not in ENDED:
            if timeout is not None and time.monotonic() - began > timeout:
                raise TimeoutError(f"job {self.id} is still {status['state']} after {timeout:g} s")
            time.sleep(POLL_SECONDS)
        return status

    def ask(self, count: int = 1, *, lease_seconds: float | None = None) -> list[Trial]:
        """Lease up to ``count`` trials. With none to give, it pauses as the service advises."""
        lease = {} if lease_seconds is None else {"lease_seconds": lease_seconds}
        reply = self._routes.json("POST", "/ask", {"count": count, "worker": self._worker, **lease})
        time.sleep(reply["retry_after"] or 0)
        trials = [Trial.of(leased) for leased in reply["trials"]]
        # Copies, since the caller may change a state.
        self._asked.update({trial.id: replace(trial, x=dict(trial.x)) for trial in trials})
        return trials

    def tell(self, id: int, values: Any = None, **summary: Any) -> None:
        """Store a trial's ``values``, or its ``mean``, ``variance`` and ``count``."""
        self._tell(id, _result(self._form, values, summary))

    def fail(self, id: int, message: str) -> None:
        """Report that a trial gave no values. The service hands it out again a few times."""
        self._tell(id, {"error": message})

    def _tell(self, id: int, ending: dict[str, Any]) -> None:
        ran = what_ran(self._asked[id]) if id in self._asked else {"id": id}
        self._routes.json("POST", "/tell", {"results": [ran | ending]})

    def heartbeat(self, ids: list[int]) -> list[int]:
        """Renew the leases of trials that take long, and give those that are no longer wanted."""
        whose = {"worker": self._worker} if self._asked.keys() >= set(ids) else {}
        return list(self._routes.json("POST", "/heartbeat", {"ids": ids, **whose})["lost"])

    def observe(
        self,
        x: Any,
        action: Any = None,
        values: Any = None,
        *,
        seed: int | None = None,
        **more: Any,
    ) -> dict[str, Any] | None:
        """Add runs made elsewhere, as ``Study.observe`` does. They cost no budget."""
        if action is None and values is None and seed is None:
            return self._noted(self._import(x, Reading.of(more)))
        name = None if action is None else self.spec.action(action).name
        form = self._form.of_one_action if name else self._form
        state = x if (named := by_name(x)) is None else dict(named)
        given = {"x": state, "action": name, **_result(form, values, more)}
        seeded = {} if seed is None else {"seed": seed_of(seed)}
        self._routes.json("POST", "/observations", {"observations": [given | seeded]})
        return None

    def import_runs(self, path: Any, **options: Any) -> dict[str, Any]:
        """Add a table of past runs, or a filled-in sheet: all of it or none. Says what it read."""
        return self._noted(self._import(path, Reading.of(options)))

    def carry(self, source: Any, *, keep_runs: bool = False, **options: Any) -> dict[str, Any]:
        """Add the runs that still apply from a job or its id, a study, a folder or a table.

        Submit the job as ``paused`` first, and ``resume`` it afterwards.
        """
        from rankmap.files import sources  # Workers do without the table reader.

        reading, url = Reading.of(options), self._routes.transport.url
        if isinstance(source, Job) and source._routes.transport.url == url:
            source = source.id
        if isinstance(source, str) and not is_path(source):
            query = {"from": source, "keep_runs": keep_runs, **reading.words()}
            return self._noted(self._routes.json("POST", "/observations", None, **query))
        if sources.is_table(source):
            return self._noted(self._import(source, reading, carry=True))
        entries, receipt = sources.runs_from(source, self.spec, reading, keep_runs)
        total, left = Counter({"observations": 0, "runs": 0}), Counter(receipt.left)
        for part in _parts(entries):
            body = {"observations": part}
            reply = self._routes.json("POST", "/observations", body, carry=True, **reading.words())
            total.update({key: reply[key] for key in total})
            left.update(reply.get("left", {}))
        return self._noted({**total, "results": [], **receipt.model_dump(), "left": dict(left)})

    def _import(self, table: Any, reading: Reading, **query: Any) -> dict[str, Any]:
        data = table_bytes(table)
        return self._routes.json("POST", "/observations", data, **reading.words(), **query)

    @staticmethod
    def _noted(reply: dict[str, Any]) -> dict[str, Any]:
        ImportReceipt.model_validate(reply).warn(stacklevel=3)
        return reply

    def export(self) -> str:
        """Every trial as CSV, which ``import_runs`` takes back."""
        return self._routes.content("GET", "/trials", format="csv").decode()

    def to_frame(self) -> Any:
        """The same as a pandas table."""
        from rankmap.files.exports import parse_export
        from rankmap.views.frames import frame

        return frame(*parse_export(self.spec, self.export()))

    def policy(self) -> "Policy | StagedPolicy":
        """The answer so far. It classifies and draws maps here, without the service."""
        from rankmap.policy import loads  # Workers do without the mathematics.

        return loads(self._routes.content("GET", "/policy"))

    def work(self, simulate: Callable[..., Any] | Definition, *, processes: int = 1) -> int:
        """Run the job's trials here until the job ends, and give the number of runs made.

        It raises ``RankmapError`` if the service sets this worker aside as broken.
        """
        definition = simulate if isinstance(simulate, Definition) else from_callable(simulate)
        return Worker(self._routes, self.spec, definition, processes).run()

    def pause(self) -> dict[str, Any]:
        return self._routes.json("POST", "/pause")

    def resume(self) -> dict[str, Any]:
        return self._routes.json("POST", "/resume")

    def cancel(self) -> dict[str, Any]:
        return self._routes.json("POST", "/cancel")

    def extend(self, budget: Budget | Mapping[str, Any]) -> dict[str, Any]:
        """Replace the budget, which counts what is already spent. A finished job goes on."""
        return self._routes.json(
            "PUT", "/budget", Budget.parse(budget).model_dump(exclude_none=True)
        )

    def delete(self) -> None:
        self._routes.content("DELETE", "")


def _listed(entry: Entry) -> dict[str, Any]:
    """An observation as the service takes it."""
    runs = _summary(entry.result) if (values := entry.runs) is None else {"values": values}
    seed = {} if entry.seed is None else {"seed": entry.seed}
    return {"x": entry.x, "action": entry.action, **runs, **seed}


def _parts(entries: list[Entry]) -> Iterator[list[dict[str, Any]]]:
    """In lists that one request can hold."""
    part, size = [], 0
    for listed in map(_listed, entries):
        part.append(listed)
        if (size := size + len(json.dumps(listed))) > _BYTES_A_REQUEST:
            yield part
            part, size = [], 0
    if part:
        yield part


def _result(form: RunForm, values: Any, summary: dict[str, Any]) -> dict[str, Any]:
    result, bare = form.unchecked(values, **summary)
    if isinstance(result, Outputs):
        return {"values": result.runs()}
    return _summary(result) if bare is None else {"values": bare.tolist()}


def _summary(summary: Any) -> dict[str, Any]:
    return {name: getattr(summary, name) for name in ("count", "mean", "variance")}
