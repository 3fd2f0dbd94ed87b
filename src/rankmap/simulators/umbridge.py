"""A UM-Bridge server (protocol 1.0) as a simulator.

Numeric inputs fill the model's input vectors in order. The action, the seed, params, levers
and categorical inputs go in its ``config``. The job's ``outcomes`` name its outputs, in order.
"""

import functools
import json
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import httpx
import tenacity

from rankmap.simulators import waiting
from rankmap.simulators.calls import Call
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError, ending, in_every_run

_CONNECT_SECONDS = 10
_MOST_DROPS = 3
"""A call that the server drops this often is taken to be what brings it down."""
_MOST_OVERRUN = 30
"""How many timeouts long a serial server is given to finish a call that has timed out."""

_sizes: dict[str, list[int]] = {}
"""By model. Behind a load balancer, even this question can be a batch job."""


class _OutageError(SimulatorError):
    """No model is there to take the call."""


class _DroppedError(_OutageError):
    """The server went away during the call."""


# What a proxy answers for a server that is away, and for one that may have died on this call.
_STATUS_ERRORS = {503: _OutageError, 502: _DroppedError}


@contextmanager
def adapter(definition: Definition, patient: bool) -> Iterator[tuple[Callable[[Call], Any], bool]]:
    send = functools.partial(_outlasting if patient else _request, definition)
    name = _model_name(definition, send("/Info", "models"))
    model = json.dumps([definition.umbridge, name, definition.params])
    declared = [item for item in definition.brought().inputs if item.simulated]
    categorical = [item.name for item in declared if item.values]

    def make(call: Call) -> Any:
        x = call.trial.x
        numbers = [x[key] for key in [i.name for i in declared] or x if key not in categorical]
        config = (
            {key: x[key] for key in categorical} | (call.trial.levers or {}) | definition.params
        )
        config |= {definition.action_key: call.trial.action, definition.seed_key: call.seed}
        request = {"name": name, "config": config}
        # Sizes are kept only after a success, since a mended server may have others.
        sizes = _sizes.pop(model, None) or send("/InputSizes", "inputSizes", request)
        if sum(sizes) != len(numbers):
            raise SimulatorError(
                f"the model takes {sum(sizes)} numbers, but the job has {len(numbers)} numeric "
                "input(s)"
            )
        remaining = iter(numbers)
        vectors = [list(islice(remaining, size)) for size in sizes]
        outputs = send("/Evaluate", "output", request | {"input": vectors})
        _sizes[model] = sizes
        return _result(outputs, definition.output, call.form.declared)

    yield make, False


def _model_name(definition: Definition, models: list[Any]) -> str:
    if definition.model in models or (definition.model is None and len(models) == 1):
        return str(definition.model or models[0])
    raise SimulatorError(f"the UM-Bridge server has the models {models}; set model to one of them")


def _result(outputs: list[Any], index: int | None, names: tuple[str, ...]) -> Any:
    numbers = [n for vector in outputs for n in (vector if isinstance(vector, list) else [vector])]
    if names and index is None:
        if len(numbers) != len(names):
            problem = (
                f"the model gave {len(numbers)} numbers, and the job has {len(names)} outcomes"
            )
            raise in_every_run(problem, "list one under `outcomes` for each number, in their order")
        return dict(zip(names, numbers, strict=True))
    if (index is None and len(numbers) != 1) or (index or 0) >= len(numbers):
        raise SimulatorError(
            f"the model gave {len(numbers)} numbers; set output to the position of the result, "
            "counting from 0, or name them all under `outcomes`"
        )
    return numbers[index or 0]


@functools.cache
def _http() -> httpx.Client:
    return httpx.Client(trust_env=False)


def _outlasting(definition: Definition, path: str, key: str, body: Any = None) -> list[Any]:
    """As ``_request``, but an outage of any length is waited out."""
    faults: list[BaseException] = []
    tell = waiting.listener.get()

    def passing(error: BaseException) -> bool:
        if not isinstance(error, _OutageError):
            return False
        if not faults:
            tell(str(error))
        faults.append(error)
        drops = sum(isinstance(fault, _DroppedError) for fault in faults)
        return path != "/Evaluate" or drops < _MOST_DROPS

    wait = tenacity.wait_exponential(0.25, max=10) + tenacity.wait_random(0, 0.25)
    retrying = tenacity.Retrying(retry=tenacity.retry_if_exception(passing), wait=wait)
    serial = path == "/Evaluate" and definition.timeout and (definition.concurrency or 1) == 1
    try:
        return retrying(_to_its_end if serial else _request, definition, path, key, body)
    finally:
        if faults:
            tell(None)


def _to_its_end(definition: Definition, path: str, key: str, body: Any) -> list[Any]:
    """A server can't be told to drop a call, and the next would time out in the queue behind it."""
    assert definition.timeout
    late, tell = threading.Event(), waiting.listener.get()

    def overdue() -> None:
        late.set()
        tell("the UM-Bridge server is still busy with a call that has timed out")

    timer = threading.Timer(definition.timeout, overdue)
    timer.start()
    try:
        return _request(definition, path, key, body, _MOST_OVERRUN)
    finally:
        timer.cancel()
        timer.join()
        if late.is_set():
            tell(None)
            raise SimulatorError(f"timed out after {definition.timeout:g} s") from None


def _request(
    definition: Definition, path: str, key: str, body: Any = None, timeouts: int = 1
) -> list[Any]:
    """The list under ``key`` in the server's reply."""
    seconds = definition.timeout and definition.timeout * timeouts
    try:
        response = _http().request(
            "GET" if body is None else "POST",
            str(definition.umbridge).rstrip("/") + path,
            json=body,
            timeout=httpx.Timeout(seconds, connect=_CONNECT_SECONDS),
        )
    except httpx.ReadTimeout:
        raise SimulatorError(f"timed out after {definition.timeout:g} s") from None
    except (httpx.ConnectError, httpx.ConnectTimeout) as error:
        raise _OutageError(f"the UM-Bridge server can't be reached: {error}") from None
    except (httpx.NetworkError, httpx.RemoteProtocolError) as error:
        raise _DroppedError(f"the UM-Bridge server dropped the call: {error}") from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise SimulatorError(f"the UM-Bridge server can't be reached: {error}") from None
    try:
        # The reference server prints Python's own `nan` and `inf`.
        text = re.sub(r"(?<=[\[ -])(nan|inf)(?=[\],])", "NaN", response.text).replace("-NaN", "NaN")
        reply = json.loads(text)
    except ValueError:
        reply = None
    if isinstance(reply, dict) and isinstance(reply.get(key), list):
        return list(reply[key])
    said = response.headers.get("EXCEPTION_WHAT") or response.text  # The C++ server's way.
    if isinstance(reply, dict) and isinstance(problem := reply.get("error"), dict):
        said = f"{problem.get('type')}: {problem.get('message')}"
    raise _STATUS_ERRORS.get(response.status_code, SimulatorError)(
        f"the UM-Bridge server answered {path} with status {response.status_code}: {ending(said)}"
    )
