"""What runs inside an actor: it keeps shards under numbers, and calls their methods.

Requests and replies cross as plain pickles, which Ray passes on untouched. Its own serialiser is
slower for small messages, and hands out arrays that are read-only.
"""

import ctypes
import gc
import os
import pickle
import traceback
from typing import Any, NamedTuple

import ray

from swarm.engines.threads import LOWEST_PRIORITY
from swarm.errors import SwarmError
from swarm.filters.protocol import Filters

PULSE = "pulse"  # a thread of its own, which answers however long a call takes


class Request(NamedTuple):
    filters: Filters | int  # one that is sent along, or the number of one that is kept
    method: str
    arguments: bytes  # pickled once for all the shards of a call
    keep_as: int | None  # for a method that returns a new shard and a result


class Reply(NamedTuple):
    result: Any = None
    error: Exception | None = None


class Worker:
    def __init__(self) -> None:
        self._kept: dict[int, Filters] = {}

    def call(self, requests: list[bytes], released: list[int]) -> list[bytes]:
        self._release(released)
        replies = list(map(self._reply, requests))
        # What is kept has no cycles. A full collection that searched it all would stall a call for seconds.
        gc.collect()
        gc.freeze()
        return replies

    def _reply(self, request: bytes) -> bytes:
        try:
            return pickle.dumps(Reply(self._serve(pickle.loads(request))), pickle.HIGHEST_PROTOCOL)
        except Exception as error:
            if not isinstance(error, SwarmError):
                error.add_note(f"In a Ray actor:\n{traceback.format_exc()}")
            return pickle.dumps(Reply(error=error))

    def tidy(self, released: list[int]) -> None:
        """Release shards, and hand the freed memory back to the system, which glibc would not do unasked."""
        self._release(released)
        if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
            trim(0)

    def give_way(self) -> None:
        # On Linux this lowers only the thread that runs calls, so the pulse stays prompt.
        os.setpriority(os.PRIO_PROCESS, 0, LOWEST_PRIORITY)

    @ray.method(concurrency_group=PULSE)
    def pulse(self) -> int:
        return os.getpid()

    def _serve(self, request: Request) -> Any:
        filters = self._kept[request.filters] if isinstance(request.filters, int) else request.filters
        result = getattr(filters, request.method)(*pickle.loads(request.arguments))
        if request.keep_as is not None:
            self._kept[request.keep_as], result = result

        return result

    def _release(self, numbers: list[int]) -> None:
        for number in numbers:
            self._kept.pop(number, None)  # absent if the call that was to make it failed
