"""The dispatcher's connection to Ray: its own embedded cluster, or the operator's."""

import logging
import os
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import NoReturn

import ray

import rankmap
from rankmap.ranking.errors import RankmapError
from rankmap.service.dispatch.environment import has_node, head_of
from rankmap.service.settings import is_loopback
from rankmap.simulators.processes import usable_cpus

OBJECT_STORE_BYTES = 256 * 2**20
"""Only arguments and results pass through it. Ray would take 30% of the machine's memory."""

CONNECT_SECONDS = 10.0
HEAD_SECONDS = 1.0


class Cluster:
    """A connected Ray. Only one can exist in a process."""

    def __init__(self, address: str | None, scratch: Path) -> None:
        self.embedded = address is None
        if address is None:
            ray.init(
                address="local",  # A bare init would join whichever cluster was started last.
                # Ray would not heed the affinity that a batch system sets.
                num_cpus=usable_cpus() if usable_cpus() != os.cpu_count() else None,
                include_dashboard=False,
                object_store_memory=OBJECT_STORE_BYTES,
                logging_level=logging.WARNING,
                _temp_dir=str(scratch),
            )
        else:
            _join(address, scratch)
        self._head = head_of(address or "auto") or head_of(ray.get_runtime_context().gcs_address)

    def watch_head(self) -> NoReturn:
        """Raise once the head has gone. Run it on a thread that never waits for Ray."""
        assert self._head
        while True:
            try:
                socket.create_connection(self._head, CONNECT_SECONDS).close()
            except ConnectionRefusedError:
                raise RankmapError("the Ray head at {}:{} has gone".format(*self._head)) from None
            except OSError:
                pass  # It may be the network, or a head that is being replaced: Ray decides.
            time.sleep(HEAD_SECONDS)


def _join(address: str, scratch: Path) -> None:
    if head := head_of(address):
        try:
            with socket.create_connection(head, CONNECT_SECONDS) as probe:
                own_ip, head_ip = probe.getsockname()[0], probe.getpeername()[0]
        except OSError as error:
            raise RankmapError(
                f"no Ray head answers at {address} ({error.strerror or error}). Check the address, "
                "or leave it out to run on this machine"
            ) from None
        if "://" not in address and not is_loopback(own_ip) and not has_node(head_ip, head[1]):
            _start_empty_node(address, own_ip, scratch)
    try:
        ray.init(
            address=address,
            logging_level=logging.WARNING,
            # Workers run the very code that the service does, whatever their nodes have installed.
            runtime_env={"py_modules": [str(Path(rankmap.__file__).parent)]},
        )
    except Exception as error:
        raise RankmapError(
            f"could not join the Ray cluster at {address} with Ray {ray.__version__}: {error}"
        ) from error


def _start_empty_node(address: str, own_ip: str, scratch: Path) -> None:
    """A driver reaches a cluster through a node on its own machine. This one takes no tasks."""
    command = [sys.executable, "-m", "ray.scripts.scripts", "start", f"--address={address}"]
    command += [f"--node-ip-address={own_ip}", "--num-cpus=0", "--num-gpus=0"]
    command += [f"--object-store-memory={OBJECT_STORE_BYTES}"]
    # Ray notes the address under this folder, where a later `ray.init()` would find and join it.
    (scratch / "ray").mkdir(exist_ok=True)
    env = os.environ | {"RAY_TMPDIR": str(scratch)}
    if subprocess.run(command, stdin=subprocess.DEVNULL, env=env).returncode:
        raise RankmapError(
            f"could not add this machine to the Ray cluster at {address}; the log has Ray's reason"
        )
