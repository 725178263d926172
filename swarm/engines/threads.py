"""The engine that keeps shards in this process. Kernels release the GIL, so threads use every core."""

import os
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from swarm.engines.protocol import Held

LOWEST_PRIORITY = 19


class ThreadEngine:
    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool = ThreadPoolExecutor(workers, "swarm")
        self._background = _BackgroundThreads(workers)

    def ask(self, shards: Sequence[Held], method: str, *arguments: Any) -> list[Any]:
        # The caller takes a share itself, which for a small swarm saves the hand-over altogether.
        first, *others = (getattr(held.shard, method) for held in shards)
        pending = [self._pool.submit(call, *arguments) for call in others]
        return [first(*arguments), *(future.result() for future in pending)]

    def evolve(self, shards: Sequence[Held], method: str, *arguments: Any) -> list[tuple[Held, Any]]:
        results = zip(shards, self.ask(shards, method, *arguments), strict=True)
        return [(Held(held.worker, shard), result) for held, (shard, result) in results]

    def background(self) -> "ThreadEngine":
        return self._background

    def close(self) -> None:
        for pool in (self._pool, self.background()._pool):
            pool.shutdown(wait=False, cancel_futures=True)


class _BackgroundThreads(ThreadEngine):
    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool = ThreadPoolExecutor(workers, "swarm-background", _give_way)

    def ask(self, shards: Sequence[Held], method: str, *arguments: Any) -> list[Any]:
        return list(self._pool.map(lambda held: getattr(held.shard, method)(*arguments), shards))

    def background(self) -> ThreadEngine:
        return self


def _give_way() -> None:
    if sys.platform == "linux":  # elsewhere a priority belongs to the whole process
        os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), LOWEST_PRIORITY)
