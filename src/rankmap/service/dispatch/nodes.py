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
    note(key, own_name())


def note(key: str, text: str | None) -> None:
    """Keep a text where every node can read it, or with None remove it."""
    if text is None:
        internal_kv._internal_kv_del(key, namespace=_NAMESPACE)
    else:
        internal_kv._internal_kv_put(key, text, namespace=_NAMESPACE)


def noted(key: str) -> str | None:
    text = internal_kv._internal_kv_get(key, namespace=_NAMESPACE)
    return text.decode() if text else None


def _name(host: str, node_id: str) -> str:
    return f"ray-{host[:60]}-{node_id[:8]}"
