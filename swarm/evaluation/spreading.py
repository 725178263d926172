"""Runs the same kind of work on several series, side by side. One that fails does not stop the rest.

A few series share the engine, which splits their filters. Of many, each goes whole to one worker, since most
of the time for a short series is spent outside the filters. The numbers are the same either way.
"""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeAlias

from swarm.engines.helper import Helper
from swarm.engines.inline import INLINE
from swarm.engines.protocol import Engine, Shard
from swarm.engines.threads import ThreadEngine
from swarm.learning.task import Progress, quietly
from swarm.series.observations import Observations
from swarm.spec.plan import Plan

MOST_AT_ONCE = 32  # series that share a cluster; each keeps a thread and its paths in this process
MANY_FOR_THREADS, MANY_FOR_ACTORS = 8, 2  # series for each worker; a new process has to be worth its start
QUEUED = 2  # calls to each actor, so that it never waits for the next


class Work(Protocol):
    def __call__(self, plan: Plan, data: Observations, engine: Engine, *, progress: Progress) -> Any: ...


class Task(NamedTuple):
    work: Work
    plan: Plan
    data: Observations
    label: str = ""

    def alone(self, progress: Progress = quietly) -> Any:
        """On one thread. An error is returned, so that it travels as a result does."""
        try:
            return self.work(self.plan, self.data, INLINE, progress=progress)
        except Exception as error:
            return error


Watch: TypeAlias = Callable[[str], AbstractContextManager[Progress]]
Lane: TypeAlias = Callable[[Task], Any]  # takes one task at a time


def side_by_side(
    tasks: Sequence[Task], engine: Engine, watch: Watch = lambda _: nullcontext(quietly)
) -> Generator[tuple[int, Any], None, None]:
    """Each task's index with its result or its error, as they finish. `watch` is given a task's label."""
    with ExitStack() as exits:
        free = _lanes(tasks, engine, watch, exits)
        # This thread only waits, so that Ctrl-C is heard at once.
        pool = ThreadPoolExecutor(len(free))
        exits.callback(pool.shutdown, wait=False, cancel_futures=True)
        waiting, running = iter(enumerate(tasks)), dict[Future[Any], tuple[int, Lane]]()
        finished: list[tuple[int, Any]] = []
        while True:
            while free and (entry := next(waiting, None)):
                running[pool.submit(free[-1], entry[1])] = entry[0], free[-1]
                free.pop()
            yield from finished
            if not running:
                return
            finished = []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, lane = running.pop(future)
                free.append(lane)
                finished.append((index, future.exception() or future.result()))


def _lanes(tasks: Sequence[Task], engine: Engine, watch: Watch, exits: ExitStack) -> list[Lane]:
    def shared(task: Task) -> Any:
        with watch(task.label) as progress:
            return task.work(task.plan, task.data, engine, progress=progress)

    def here(task: Task) -> Any:
        with watch(task.label) as progress:
            return task.alone(progress)

    def on_actor(worker: int, task: Task) -> Any:
        return engine.ask([Shard(worker, task)], "alone")[0]

    def in_helper(helper: Helper, task: Task) -> Any:
        return helper.run(task.alone)

    workers, is_local = engine.workers, isinstance(engine, ThreadEngine)
    can_travel = all(task.plan.can_travel for task in tasks)
    if not can_travel or len(tasks) < workers * (MANY_FOR_THREADS if is_local else MANY_FOR_ACTORS):
        return [shared] * min(workers, MOST_AT_ONCE)
    if not is_local:
        return [partial(on_actor, lane % workers) for lane in range(QUEUED * workers)]
    helpers = [exits.enter_context(closing(Helper())) for _ in range(workers - 1)]
    return [here, *(partial(in_helper, helper) for helper in helpers)]
