"""Gathers the pieces of work that arrive while others are being done, so that they share one call."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, Generic, TypeVar

from swarmcast_service.errors import StoppingError

T = TypeVar("T")


class Batcher(Generic[T]):
    def __init__(
        self, run: Callable[[list[T]], Sequence[Any]], pool: Executor, most: int, at_once: int = 1
    ) -> None:
        """`run` gives each piece's result or its error. An error that it raises is that of them all."""
        self._run, self._pool, self._most, self._free = run, pool, most, at_once
        self._waiting: deque[tuple[T, asyncio.Future[Any]]] = deque()

    def submit(self, piece: T) -> asyncio.Future[Any]:
        loop = asyncio.get_running_loop()
        if not self._waiting:
            loop.call_soon(self._start)  # by then, the other pieces of the same request have come
        self._waiting.append((piece, future := loop.create_future()))
        return future

    def _start(self) -> None:
        while self._free and self._waiting:
            self._free -= 1
            taken = [self._waiting.popleft() for _ in range(min(self._most, len(self._waiting)))]
            call = asyncio.get_running_loop().run_in_executor(
                self._pool, self._run, [piece for piece, _ in taken]
            )
            call.add_done_callback(partial(self._finish, [future for _, future in taken]))

    def _finish(self, futures: list[asyncio.Future[Any]], call: asyncio.Future[Sequence[Any]]) -> None:
        self._free += 1
        error = StoppingError() if call.cancelled() else call.exception()
        for future, outcome in zip(futures, [error] * len(futures) if error else call.result(), strict=True):
            if not future.cancelled():
                (future.set_exception if isinstance(outcome, BaseException) else future.set_result)(outcome)
        self._start()
