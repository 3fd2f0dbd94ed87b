"""Ray's nodes, by the names under which the service knows them as workers."""

import functools
import socket
from dataclasses import dataclass

import ray
from ray.experimental import internal_kv

from rankmap.service.dispatch.shares import Resources

_NAMESPACE = "rankmap"


@dataclass(frozen=True)
class Node:
    id: str
    name: str
    resources: Resources


def live_nodes() -> list[Node]:
    """If the head has gone, this waits for a minute."""
    return [
        Node(node["NodeID"], _name(node["NodeManagerHostname"], node["NodeID"]), node["Resources"])
        for node in ray.nodes()
        if node["Alive"]
    ]


@functools.cache
def own_name() -> str:
    return _name(socket.gethostname(), ray.get_runtime_context().get_node_id())


def sign(key: str) -> None:
    """Note in Ray's own store that a task runs on this node. A crash would not say where it was."""
    internal_kv._internal_kv_put(key, own_name(), namespace=_NAMESPACE)


def signer(key: str) -> str | None:
    name = internal_kv._internal_kv_get(key, namespace=_NAMESPACE)
    return name.decode() if name else None


def unsign(key: str) -> None:
    internal_kv._internal_kv_del(key, namespace=_NAMESPACE)


def _name(host: str, node_id: str) -> str:
    return f"ray-{host[:60]}-{node_id[:8]}"
