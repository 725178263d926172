"""The engine that keeps shards in Ray actors, on this machine or across a cluster."""

import pickle
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError

from swarm.engines.protocol import Held
from swarm.engines.ray_actor import Actor, RemoteShard
from swarm.engines.ray_connection import connect
from swarm.engines.ray_pool import ActorPool
from swarm.engines.ray_worker import Reply
from swarm.errors import EngineError, ShardsLostError

POLL_SECONDS = 0.25  # how soon a caller learns that the engine has closed, or an actor is given up
ATTEMPTS = 3  # then the work itself is taken to be what kills the actors


class _Call(NamedTuple):
    held: Held
    actor: Actor
    reply: Any
    new_shard: RemoteShard | None
    attempt: int


class _ActorEngine:
    def __init__(self, workers: int, pool: ActorPool) -> None:
        self.workers = workers
        self._pool = pool

    def ask(self, shards: Sequence[Held], method: str, *arguments: Any) -> list[Any]:
        return [result for _, result in self._run(shards, method, arguments, evolves=False)]

    def evolve(self, shards: Sequence[Held], method: str, *arguments: Any) -> list[tuple[Held, Any]]:
        answered = self._run(shards, method, arguments, evolves=True)
        return [(Held(call.held.worker, call.new_shard), result) for call, result in answered]

    def background(self) -> "_ActorEngine":
        return self

    def close(self) -> None:
        self._pool.close()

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
        self, shards: Sequence[Held], method: str, arguments: tuple[Any, ...], evolves: bool
    ) -> list[tuple[_Call, Any]]:
        self._pool.require_open()
        pickled = pickle.dumps(arguments, pickle.HIGHEST_PROTOCOL)

        def send(held: Held, attempt: int = 1) -> _Call:
            actor = held.shard.actor if isinstance(held.shard, RemoteShard) else self._pool.actor(held.worker)
            if actor.loss:
                raise ShardsLostError(f"A Ray actor on {actor.node.host} was lost with its filters.")
            new_shard = RemoteShard(actor) if evolves else None
            return _Call(held, actor, actor.send(held.shard, method, pickled, new_shard), new_shard, attempt)

        def followed_up(call: _Call) -> _Call:
            if call.actor.poll(call.reply) or not call.actor.loss:
                return call
            if call.attempt == ATTEMPTS:
                raise EngineError(f"{ATTEMPTS} Ray actors in turn died of the same work. {call.actor.loss}")
            return send(call.held, call.attempt + 1)

        calls = [send(held) for held in shards]
        while True:
            with suppress(RayError):  # a timeout is one too
                replies = ray.get([call.reply for call in calls], timeout=POLL_SECONDS)
                break
            self._pool.require_open()
            calls = [followed_up(call) for call in calls]
        return list(zip(calls, map(_result, replies), strict=True))


class RayEngine(_ActorEngine):
    """One actor for each worker; by default a worker for each CPU of the cluster.

    Without an address it uses the Ray that the program has started, or else an embedded one.
    """

    def __init__(self, workers: int | None = None, address: str | None = None) -> None:
        connect(address or None)
        pool = ActorPool(gives_way=False)
        super().__init__(workers or max(1, int(sum(node.cpus for node in pool.nodes()))), pool)
        self._background = _ActorEngine(self.workers, ActorPool(gives_way=True))
        try:
            self.process_ids()
        except BaseException:
            self.close()
            raise

    def background(self) -> _ActorEngine:
        return self._background

    def close(self) -> None:
        self._background.close()
        super().close()


def _result(message: bytes) -> Any:
    reply: Reply = pickle.loads(message)
    try:
        if reply.error:
            raise reply.error
        return reply.result
    finally:
        del reply  # or error and traceback would form a cycle, which keeps the call's shards alive
