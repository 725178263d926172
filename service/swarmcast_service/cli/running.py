"""Runs a command's work for each series and model, on one engine. One failure does not stop the rest."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar, cast

from swarm.engines.choice import EngineName, start_engine
from swarm.engines.protocol import Engine
from swarm.engines.threads import ThreadEngine
from swarm.errors import InputError, ObservationError
from swarm.learning.task import Progress
from swarm.series.observations import Observations
from swarm.spec.fields import parse_spec
from swarm.spec.plan import Plan
from swarmcast_service.cli.command import EXPECTED_ERRORS, explained, fail_if_any
from swarmcast_service.cli.hints import hint_for
from swarmcast_service.cli.job import Job
from swarmcast_service.cli.options import EngineOptions, ReaderOptions, SpecOptions
from swarmcast_service.cli.rendering.progress import Board
from swarmcast_service.cli.rendering.terminal import complain, note, warn
from swarmcast_service.cli.series import asks_for_several, placed, read_all
from swarmcast_service.cli.specs import spec_fields, with_draws

MOST_AT_ONCE = 32  # series in hand on a cluster; each keeps a thread and its paths in this process


class Reportable(Protocol):
    @property
    def warnings(self) -> list[str]: ...
    def to_dict(self) -> dict[str, Any]: ...
    def to_frame(self) -> Any: ...
    def plot(self) -> Any: ...


R = TypeVar("R", bound=Reportable)
Made = TypeVar("Made", covariant=True)


class Work(Protocol[Made]):
    def __call__(self, plan: Plan, data: Observations, engine: Engine, *, progress: Progress) -> Made: ...


@dataclass
class Jobs(Generic[R]):
    several: bool
    entries: list[Job | dict[str, str | None]] = field(default_factory=list)  # a job, or a named error
    results: dict[Job, R] = field(default_factory=dict)

    @property
    def runnable(self) -> list[Job]:
        return [entry for entry in self.entries if isinstance(entry, Job)]

    @property
    def finished(self) -> list[tuple[Job, R]]:
        return [(job, self.results[job]) for job in self.runnable]

    def to_json(self) -> Any:
        if not self.several:
            return self.finished[0][1].to_dict()
        return [e.names | self.results[e].to_dict() if isinstance(e, Job) else e for e in self.entries]

    def conclude(self) -> None:
        """Warnings come last, where a long table cannot scroll them away."""
        for job, result in self.finished:
            for warning in result.warnings:
                warn(_prefixed(job.label, warning))
        fail_if_any(len(self.entries) - len(self.runnable), len(self.entries))


def prepare(files: Sequence[str], reader: ReaderOptions, spec: SpecOptions) -> Jobs[Any]:
    """Check the spec and read the files, so that most mistakes show before any long work."""
    plans = {str(fields.get("model")): _plan(fields, spec) for fields in spec_fields(spec, reader.covariate)}
    usable = [plan for plan in plans.values() if isinstance(plan, Plan)]
    if not usable:
        raise cast(InputError, next(iter(plans.values())))
    jobs: Jobs[Any] = Jobs(asks_for_several(files, reader) or len(spec.model or ()) > 1)
    several_columns = reader.all_columns or len(reader.column or ()) > 1
    for file, column, reading in read_all(files, reader, usable[0].spec.covariates):
        series = _label(file if len(files) > 1 else None, column if several_columns else None)
        if isinstance(reading, InputError):
            jobs.entries.append(
                _failure(jobs, {"file": file, "column": column, "model": None}, series, reading)
            )
            continue
        for notice in reading.notices:
            note(_prefixed(series, notice))
        for asked, plan in plans.items():
            model = plan.model_name if isinstance(plan, Plan) else asked
            names = {"file": file, "column": column, "model": model}
            label = _label(series, model if len(plans) > 1 else None)
            if isinstance(plan, InputError):
                jobs.entries.append(_failure(jobs, names, label, plan))
                continue
            if hint := hint_for(plan.spec, reading.values):
                warn(_prefixed(label, hint))
            jobs.entries.append(Job(names, label, plan, reading))
    return jobs


def run(jobs: Jobs[R], options: EngineOptions, work: Work[R]) -> None:
    if not jobs.runnable:
        return
    name = cast(EngineName | None, options.engine)
    if name == "ray" or options.ray_address:
        note("Connecting to Ray." if options.ray_address else "Starting Ray.")
    with closing(start_engine(name, options.workers, options.ray_address)) as engine, Board() as board:
        # One series keeps a machine's threads busy, but not a cluster. Either way the main thread only
        # waits, so that Ctrl-C is heard at once.
        pool = ThreadPoolExecutor(
            1 if isinstance(engine, ThreadEngine) else min(engine.workers, MOST_AT_ONCE)
        )
        try:
            pending = {pool.submit(_attempt, job, work, engine, board): job for job in jobs.runnable}
            for count, future in enumerate(as_completed(pending), start=1):
                job = pending[future]
                try:
                    jobs.results[job] = future.result()
                except EXPECTED_ERRORS as error:
                    jobs.entries[jobs.entries.index(job)] = _failure(jobs, job.names, job.label, error)
                    continue
                if jobs.several:
                    note(f"Finished {job.label} ({count} of {len(pending)}).")
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _attempt(job: Job, work: Work[R], engine: Engine, board: Board) -> R:
    reading = job.reading
    data = Observations(reading.values, reading.times, reading.covariates)
    with board.bar(job.label) as progress:
        try:
            return work(job.plan, data, engine, progress=progress)
        except ObservationError as error:
            raise placed(error, reading) from None


def _plan(fields: dict[str, Any], options: SpecOptions) -> Plan | InputError:
    try:
        return Plan.of(parse_spec(with_draws(fields, options)))
    except InputError as error:
        return error


def _failure(
    jobs: Jobs[R], names: dict[str, str | None], label: str, error: Exception
) -> dict[str, str | None]:
    """A failure among several is reported and kept. One on its own ends the command."""
    if not jobs.several:
        raise error
    complain(_prefixed(label, explained(error)))
    return names | {"error": explained(error)}


def _label(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))


def _prefixed(label: str, text: str) -> str:
    return f"{label}: {text}" if label else text
