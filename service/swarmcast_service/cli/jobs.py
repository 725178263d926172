"""A command's jobs, and their results, which wait on disk so that memory does not grow with their number."""

import pickle
import tempfile
from collections.abc import Iterator
from typing import Any, Generic, Protocol, TypeVar

from swarmcast_service.cli.command import fail_if_any
from swarmcast_service.cli.job import Job
from swarmcast_service.cli.rendering.terminal import prefixed, warn

IN_MEMORY = 2**22  # bytes


class Reportable(Protocol):
    @property
    def warnings(self) -> list[str]: ...
    def to_dict(self) -> dict[str, Any]: ...
    def to_frame(self) -> Any: ...
    def plot(self) -> Any: ...


R = TypeVar("R", bound=Reportable)


class Jobs(Generic[R]):
    def __init__(self, several: bool) -> None:
        self.several = several
        self.entries: list[Job | dict[str, str | None]] = []  # a job, or a named error
        self._spool = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        self._places: dict[Job, int] = {}
        self._warnings: dict[Job, list[str]] = {}

    @property
    def runnable(self) -> list[Job]:
        return [entry for entry in self.entries if isinstance(entry, Job)]

    def keep(self, job: Job, result: R) -> None:
        self._places[job], self._warnings[job] = self._spool.seek(0, 2), result.warnings
        pickle.dump(result, self._spool, pickle.HIGHEST_PROTOCOL)

    def result(self, job: Job) -> R:
        self._spool.seek(self._places[job])
        result: R = pickle.load(self._spool)
        return result

    def finished(self) -> Iterator[tuple[Job, R]]:
        return ((job, self.result(job)) for job in self.runnable)

    def documents(self) -> Iterator[dict[str, Any]]:
        return (e.names | self.result(e).to_dict() if isinstance(e, Job) else e for e in self.entries)

    def conclude(self) -> None:
        """Warnings come last, where a long table cannot scroll them away."""
        self._spool.close()
        for job in self.runnable:
            for warning in self._warnings[job]:
                warn(prefixed(job.label, warning))
        fail_if_any(len(self.entries) - len(self.runnable), len(self.entries))
