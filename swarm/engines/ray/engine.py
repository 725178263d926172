"""The engine that keeps shards in Ray actors, on this machine or across a cluster."""

import pickle
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError

from swarm.engines.protocol import Shard
from swarm.engines.ray.actor import Actor, RemoteFilters
from swarm.engines.ray.connection import connect
from swarm.engines.ray.pool import ActorPool
from swarm.engines.ray.worker import Reply
from swarm.errors import EngineError, ShardsLostError

POLL_SECONDS = 0.25  # how soon a caller learns that the engine has closed, or an actor is given up
ATTEMPTS = 3  # then the work itself is taken to be what kills the actors


class _Call(NamedTuple):
    shard: Shard
    actor: Actor
    reply: Any
    evolved: RemoteFilters | None
    attempt: int


class RayEngine:
    """One actor for each worker; by default a worker for each CPU of the cluster.

    Without an address it uses the Ray that the program has started, or else an embedded one.
    """

    def __init__(
        self, workers: int | None = None, address: str | None = None, gives_way: bool = False
    ) -> None:
        connect(address or None)
        self._pool = ActorPool(gives_way)
        self.workers: int = workers or max(1, int(sum(node.cpus for node in self._pool.nodes())))
        self._background = None if gives_way else RayEngine(self.workers, gives_way=True)
        try:
            if not gives_way:  # background actors start when they are first needed
                self.process_ids()
        except BaseException:
            self.close()
            raise

    def background(self) -> "RayEngine":
        return self._background or self

    def close(self) -> None:
        for engine in (self.background(), self):
            engine._pool.close()

    def ask(self, shards: Sequence[Shard], method: str, *arguments: Any) -> list[Any]:
        return [result for _, result in self._run(shards, method, arguments, evolves=False)]

    def evolve(self, shards: Sequence[Shard], method: str, *arguments: Any) -> list[tuple[Shard, Any]]:
        answered = self._run(shards, method, arguments, evolves=True)
        return [(Shard(call.shard.worker, call.evolved), result) for call, result in answered]

    def process_ids(self) -> list[int]:
        """The process of each worker's actor, on its own node. Actors that have died are replaced first."""
        actors = [self._pool.actor(worker) for worker in range(self.workers)]  # they start side by side
        return [self._process_id(worker, actor) for worker, actor in enumerate(actors)]

    def _process_id(self, worker: int, actor: Actor) -> int:
        attempt = 1
        while not (process_id := actor.identify(POLL_SECONDS)):
            self._pool.require_open()
            if actor.loss:
                if attempt == ATTEMPTS:
                    raise EngineError(f"A Ray actor could not be started. {actor.loss}")
                actor, attempt = self._pool.actor(worker), attempt + 1
        return process_id

    def _run(
        self, shards: Sequence[Shard], method: str, arguments: tuple[Any, ...], evolves: bool
    ) -> list[tuple[_Call, Any]]:
        self._pool.require_open()
        pickled = pickle.dumps(arguments, pickle.HIGHEST_PROTOCOL)

        def send(shard: Shard, attempt: int = 1) -> _Call:
            worker, filters = shard
            actor = filters.actor if isinstance(filters, RemoteFilters) else self._pool.actor(worker)
            if actor.loss:
                raise ShardsLostError(f"A Ray actor on {actor.node.host} was lost with its filters.")
            evolved = RemoteFilters(actor) if evolves else None
            return _Call(shard, actor, actor.send(filters, method, pickled, evolved), evolved, attempt)

        def followed_up(call: _Call) -> _Call:
            if call.actor.poll(call.reply) or not call.actor.loss:
                return call
            if call.attempt == ATTEMPTS:
                raise EngineError(f"{ATTEMPTS} Ray actors in turn died of the same work. {call.actor.loss}")
            return send(call.shard, call.attempt + 1)

        calls = [send(shard) for shard in shards]
        while True:
            with suppress(RayError):  # a timeout is one too
                replies = ray.get([call.reply for call in calls], timeout=POLL_SECONDS)
                break
            self._pool.require_open()
            calls = [followed_up(call) for call in calls]
        return list(zip(calls, map(_result, replies), strict=True))


def _result(message: bytes) -> Any:
    reply: Reply = pickle.loads(message)
    try:
        if reply.error:
            raise reply.error
        return reply.result
    finally:
        del reply  # or error and traceback would form a cycle, which keeps the call's shards alive
