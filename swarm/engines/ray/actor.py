"""The driver's side of one actor: its place, its calls, the release of its shards, and its death."""

import pickle
import socket
from collections import Counter, deque
from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from typing import Any, NamedTuple

import ray
from ray.exceptions import GetTimeoutError, RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from swarm.engines.ray.worker import PULSE, Request, Worker

BEAT_SECONDS = 1.0
BEATS_OF_SILENCE = 15  # counted, not timed, so that a driver that was suspended does not blame its actors
BEATS_TO_START = 180

# An actor reserves no CPU: there may be more workers than cores, and background ones share them.
_OPTIONS: dict[str, Any] = {"num_cpus": 0, "concurrency_groups": {PULSE: 1}, "enable_task_events": False}
_RemoteWorker: Any = ray.remote(**_OPTIONS)(Worker)
_numbers = count()

PROBE_SECONDS = 2


class Node(NamedTuple):
    id: str
    cpus: float
    host: str
    port: int


class RemoteFilters:
    """Refers to a shard in an actor. It exists before the shard does, so a failed call leaks nothing."""

    def __init__(self, actor: "Actor") -> None:
        self.actor = actor
        self.number = next(_numbers)

    def __del__(self) -> None:
        # The collector may run this in any thread and under any lock, so it only leaves a note.
        self.actor.released.append(self.number)

    def __deepcopy__(self, memo: object) -> "RemoteFilters":
        return self  # a copy would release the shard under the original


class Actor:
    def __init__(self, node: Node, gives_way: bool) -> None:
        self.node = node
        self.released: deque[int] = deque()
        self.process_id: int | None = None  # known once it has started
        self.loss: str | None = None  # what became of it; an actor that is lost stays lost
        self.fell_silent = False
        placement = NodeAffinitySchedulingStrategy(node.id, soft=False)
        self._handle = _RemoteWorker.options(scheduling_strategy=placement).remote()
        self._pulse = self._handle.pulse.remote()
        self._missed_beats = 0
        self._called_since_beat = False
        if gives_way:
            self._handle.give_way.remote()

    def send(self, requests: Sequence[Request]) -> Any:
        """Start one call for them all, and return Ray's reference to their replies."""
        pickled = [pickle.dumps(request, pickle.HIGHEST_PROTOCOL) for request in requests]
        released, self._called_since_beat = self._take_released(), True
        try:
            return self._handle.call.remote(pickled, released)
        except BaseException:
            self.released.extend(released)
            raise

    def poll(self, reply: Any, seconds: float = 0) -> Any:
        """The reply if it has come, else None. Workers return their errors, so one from Ray is a loss."""
        try:
            return ray.get(reply, timeout=seconds)
        except GetTimeoutError:
            return None
        except RayError as error:
            self.end(str(error).strip())
            return None

    def identify(self, seconds: float) -> int | None:
        """Ask for the process id afresh, which shows that the actor is alive now."""
        process_id: int | None = self.poll(self._handle.pulse.remote(), seconds)
        return process_id

    def beat(self) -> None:
        """Check for life, and release shards for which no call has come by. Due every `BEAT_SECONDS`."""
        if process_id := self.poll(self._pulse):
            self.process_id, self._missed_beats = process_id, 0
            self._pulse = self._handle.pulse.remote()
            if self.released and not self._called_since_beat:
                self._handle.tidy.remote(self._take_released())
            self._called_since_beat = False
            return
        self._missed_beats += 1
        if self._missed_beats > (BEATS_OF_SILENCE if self.process_id else BEATS_TO_START):
            self.fell_silent = True
            self.end(f"It did not answer for {self._missed_beats * BEAT_SECONDS:.0f} seconds.")

    def end(self, reason: str) -> None:
        if self.loss is None:
            self.loss = reason
            if ray.is_initialized():
                ray.kill(self._handle)  # one that was only out of reach must not keep its memory

    def _take_released(self) -> list[int]:
        numbers = []
        try:
            while True:
                numbers.append(self.released.popleft())
        except IndexError:
            return numbers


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
