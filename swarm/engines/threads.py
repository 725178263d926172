"""The engine that keeps shards in this process. Kernels release the GIL, so threads use every core."""

import math
import os
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from swarm.engines.protocol import Shard

LOWEST_PRIORITY = 19
CGROUP = Path("/sys/fs/cgroup")


class ThreadEngine:
    def __init__(self, workers: int, gives_way: bool = False) -> None:
        self.workers = workers
        self._pool = ThreadPoolExecutor(workers, "swarm", _give_way if gives_way else None)
        self._background = None if gives_way else ThreadEngine(workers, gives_way=True)

    def ask(self, shards: Sequence[Shard], method: str, *arguments: Any) -> list[Any]:
        # A caller of the same priority takes a share itself, which saves a small swarm the hand-over.
        calls = [getattr(shard.filters, method) for shard in shards]
        own = math.ceil(len(calls) / self.workers) if self._background else 0
        pending = [self._pool.submit(call, *arguments) for call in calls[own:]]
        return [call(*arguments) for call in calls[:own]] + [future.result() for future in pending]

    def evolve(self, shards: Sequence[Shard], method: str, *arguments: Any) -> list[tuple[Shard, Any]]:
        results = zip(shards, self.ask(shards, method, *arguments), strict=True)
        return [(Shard(shard.worker, filters), result) for shard, (filters, result) in results]

    def background(self) -> "ThreadEngine":
        return self._background or self

    def close(self) -> None:
        for pool in (self._pool, self.background()._pool):
            pool.shutdown(wait=False, cancel_futures=True)


def _give_way() -> None:
    if sys.platform == "linux":  # elsewhere a priority belongs to the whole process
        os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), LOWEST_PRIORITY)


def usable_cpus(cgroup: Path = CGROUP) -> int:
    """At least one, and no more than the affinity mask or a container's quota allows."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = (int(word) for name in files for word in (cgroup / name).read_text().split())
        except (OSError, ValueError):  # no such version of cgroups, or "max"
            continue
        if quota > 0:
            return max(1, min(cores, quota // period))
    return cores
