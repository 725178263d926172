"""Which of a cluster's nodes an actor should live on."""

import socket
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import ray

PROBE_SECONDS = 2


class Node(NamedTuple):
    id: str
    cpus: float
    host: str
    port: int


def working_nodes() -> list[Node]:
    """The nodes that have CPUs and answer. Ray lists a dead node as alive for up to a minute."""
    listed = [
        Node(node["NodeID"], node["Resources"]["CPU"], node["NodeManagerAddress"], node["NodeManagerPort"])
        for node in ray.nodes()  # type: ignore[no-untyped-call]
        if node["Alive"] and node["Resources"].get("CPU")
    ]
    with ThreadPoolExecutor(32) as probes:
        answers = probes.map(lambda node: is_listening(node.host, node.port, PROBE_SECONDS), listed)
        return [node for node, answered in zip(listed, answers, strict=True) if answered]


def roomiest(nodes: Sequence[Node], taken: Iterable[Node], suspects: Collection[Node]) -> Node:
    """The node that would have the fewest actors for each CPU; a suspect only if there is no other."""
    actors = Counter(taken)
    return min(nodes, key=lambda node: (node in suspects, (actors[node] + 1) / node.cpus))


def is_listening(host: str, port: int, seconds: float) -> bool:
    try:
        socket.create_connection((host, port), seconds).close()
    except OSError:
        return False
    return True
