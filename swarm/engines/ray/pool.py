"""One actor for each worker: started when first needed, watched, and replaced when lost."""

import atexit
import threading
import time
import weakref

import ray

from swarm.engines.ray.actor import BEAT_SECONDS, Actor, Node, roomiest, working_nodes
from swarm.errors import EngineError

NODE_SECONDS = 30  # how long to wait for a cluster to have any node with CPUs


class ActorPool:
    def __init__(self, gives_way: bool) -> None:
        self._gives_way = gives_way
        self._actors: dict[int, Actor] = {}
        self._suspects: set[Node] = set()
        self._changing = threading.Lock()
        self._closed = threading.Event()
        self._connection = _present_connection()
        self._watcher = threading.Thread(
            target=_watch, args=(weakref.ref(self), self._closed), name="swarm-ray-watch", daemon=True
        )
        self._watcher.start()
        _open_pools.add(self)
        atexit.unregister(_close_pools)
        atexit.register(_close_pools)  # registered last, it runs before Ray shuts down under the watcher

    def actor(self, worker: int) -> Actor:
        while (actor := self._actors.get(worker)) is None or actor.loss:
            nodes = self.nodes()
            with self._changing:
                self.require_open()
                if self._actors.get(worker) is actor:  # else another caller has been quicker
                    self._actors[worker] = self._start(nodes)
        return actor

    def nodes(self) -> list[Node]:
        deadline = time.monotonic() + NODE_SECONDS
        while time.monotonic() < deadline:
            self.require_open()
            if nodes := working_nodes():
                return nodes
            self._closed.wait(BEAT_SECONDS)
        raise EngineError(f"The Ray cluster has had no node with CPUs for {NODE_SECONDS} s. Start a worker.")

    def require_open(self) -> None:
        if self._closed.is_set():
            raise EngineError("The engine has been closed.")
        if not ray.is_initialized():
            raise EngineError("Ray has been shut down.")

    def close(self) -> None:
        with self._changing:
            self._closed.set()
            if self._is_connected():
                for actor in self._actors.values():
                    actor.end("The engine has been closed.")
            self._actors.clear()
        self._watcher.join(BEAT_SECONDS)

    def beat(self) -> None:
        if not self._is_connected():
            self._closed.set()
            return
        for actor in list(self._actors.values()):
            if not actor.loss:
                actor.beat()

    def _is_connected(self) -> bool:
        """Actors do not outlive a `ray.shutdown()`, even if Ray is then started again."""
        return _present_connection() == self._connection

    def _start(self, nodes: list[Node]) -> Actor:
        actors = self._actors.values()
        self._suspects.update(actor.node for actor in actors if actor.fell_silent)
        node = roomiest(nodes, (actor.node for actor in actors if not actor.loss), self._suspects)
        return Actor(node, self._gives_way)


_open_pools: weakref.WeakSet[ActorPool] = weakref.WeakSet()


def _present_connection() -> tuple[str, str] | None:
    if not ray.is_initialized():
        return None
    context = ray.get_runtime_context()
    return context.get_node_id(), context.get_job_id()


def _watch(reference: weakref.ref[ActorPool], closed: threading.Event) -> None:
    """Holds the pool weakly, so that the actors of an engine that was simply dropped end with it."""
    while not closed.wait(BEAT_SECONDS) and (pool := reference()):
        pool.beat()
        del pool


def _close_pools() -> None:
    for pool in list(_open_pools):
        pool.close()
