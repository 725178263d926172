"""Runs a command's work for each series and model, on one engine. One failure does not stop the rest."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, cast

from swarm.engines.choice import EngineName, start_engine
from swarm.errors import InputError, ObservationError
from swarm.evaluation.spreading import Task, Work, side_by_side
from swarm.spec.fields import parse_spec
from swarm.spec.plan import Plan
from swarmcast_service.cli.command import EXPECTED_ERRORS, explained
from swarmcast_service.cli.hints import hint_for
from swarmcast_service.cli.job import Job
from swarmcast_service.cli.jobs import Jobs, R
from swarmcast_service.cli.options import EngineOptions, ReaderOptions, SpecOptions
from swarmcast_service.cli.rendering.progress import Board
from swarmcast_service.cli.rendering.terminal import complain, note, prefixed, warn
from swarmcast_service.cli.series import asks_for_columns, asks_for_series, asks_for_several, placed, read_all
from swarmcast_service.cli.specs import spec_fields, with_draws

MOST_REPORTS = 20  # of finished series, for a log that shows no bar


def prepare(files: Sequence[str], reader: ReaderOptions, spec: SpecOptions) -> Jobs[Any]:
    """Check the spec and read the files, so that most mistakes show before any long work."""
    plans = {str(fields.get("model")): _plan(fields, spec) for fields in spec_fields(spec, reader.covariate)}
    usable = [plan for plan in plans.values() if isinstance(plan, Plan)]
    if not usable:
        raise cast(InputError, next(iter(plans.values())))
    jobs: Jobs[Any] = Jobs(asks_for_several(files, reader) or len(spec.model or ()) > 1)
    said = set()
    for found in read_all(files, reader, usable[0].spec.covariates):
        reading = found.reading
        column = _label(
            found.file if len(files) > 1 else None, found.column if asks_for_columns(reader) else None
        )
        series = _label(column, found.series if asks_for_series(reader) else None)
        if isinstance(reading, InputError):
            jobs.entries.append(_failure(jobs, found.names(reader) | {"model": None}, series, reading))
            continue
        for notice in reading.notices:
            if (column, notice) not in said:  # what holds for a whole long table is said once
                said.add((column, notice))
                note(prefixed(column if notice is reading.notices[0] else series, notice))
        for asked, plan in plans.items():
            model = plan.model_name if isinstance(plan, Plan) else asked
            names = found.names(reader) | {"model": model}
            label = _label(series, model if len(plans) > 1 else None)
            if isinstance(plan, InputError):
                jobs.entries.append(_failure(jobs, names, label, plan))
                continue
            if hint := hint_for(plan.spec, reading.values):
                warn(prefixed(label, hint))
            jobs.entries.append(Job(names, label, plan, reading))
    return jobs


def run(jobs: Jobs[R], options: EngineOptions, work_for: Callable[[Job], Work]) -> None:
    places, tasks = [], []
    for place, job in enumerate(jobs.entries):
        if isinstance(job, Job):
            try:
                tasks.append(Task(work_for(job), job.plan, job.reading.observations, job.label))
                places.append(place)
            except InputError as error:
                jobs.entries[place] = _failure(jobs, job.names, job.label, error)
    if not tasks:
        return
    name = cast(EngineName | None, options.engine)
    if name == "ray" or options.ray_address:
        note("Connecting to Ray." if options.ray_address else "Starting Ray.")
    with (
        closing(start_engine(name, options.workers, options.ray_address)) as engine,
        Board(of=len(tasks)) as board,
        closing(side_by_side(tasks, engine, board.bar)) as finished,
    ):
        for count, (index, result) in enumerate(finished, start=1):
            job = cast(Job, jobs.entries[places[index]])
            board.count_one()
            if isinstance(result, Exception):
                cause = placed(result, job.reading) if isinstance(result, ObservationError) else result
                jobs.entries[places[index]] = _failure(jobs, job.names, job.label, cause)
                continue
            jobs.keep(job, result)
            if jobs.several and (len(tasks) - count) % -(-len(tasks) // MOST_REPORTS) == 0:
                note(f"Finished {job.label} ({count:,} of {len(tasks):,}).")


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
    message = explained(error) if isinstance(error, EXPECTED_ERRORS) else f"{type(error).__name__}: {error}"
    complain(prefixed(label, message))
    return names | {"error": message}


def _label(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))
