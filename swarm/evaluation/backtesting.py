"""Replays a series as if it were live, and scores each value against the forecast made before it."""

from contextlib import closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from swarm.coordinator.cautions import warnings_for
from swarm.coordinator.feeding import feed
from swarm.coordinator.fitting import plan_and_data
from swarm.coordinator.forecast import by_level, plain
from swarm.coordinator.forecasting import LONGEST_HORIZON, project, require_whole
from swarm.coordinator.observations import Observations
from swarm.coordinator.plan import Plan
from swarm.coordinator.scores import DRAWS, LEVELS, Scores
from swarm.coordinator.series import Series
from swarm.coordinator.state import State, require_variation
from swarm.engines.choice import EngineName, start_engine
from swarm.engines.protocol import Engine
from swarm.errors import InputError, ObservationError
from swarm.evaluation.calibration import calibration, pit_tests
from swarm.learning.problem import Progress, quietly
from swarm.models.model import Model
from swarm.numerics.arrays import Floats
from swarm.numerics.random import generator
from swarm.tables.times import Times

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

USUAL_START = 250


@dataclass(frozen=True, eq=False)
class Backtest:
    """Out-of-sample scores. The fields are those of its JSON form."""

    model: str
    start: int
    scored: int
    log_score: float
    crps: float
    pit: dict[str, Any]
    coverage: list[dict[str, Any]]
    warnings: list[str]
    _scores: Scores = field(repr=False)
    _times: Times | None = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {name: plain(value) for name, value in vars(self).items() if not name.startswith("_")}

    def to_frame(self) -> "pd.DataFrame":
        """One row for each observation after `start`, with the one-step forecast that was made before it."""
        import pandas as pd

        scores = self._scores
        quantiles = {
            f"quantiles.{level}": column for level, column in by_level(LEVELS, scores.quantiles.T).items()
        }
        return pd.DataFrame(
            {"time": None if self._times is None else self._times.labels(), "value": scores.value}
            | {"mean": scores.mean, "sd": scores.sd, **quantiles}
            | {"pit": scores.pit, "log_score": scores.log_score, "crps": scores.crps},
            index=pd.RangeIndex(self.start + 1, self.start + 1 + len(scores.row), name="observation"),
        )

    def plot(self) -> "Figure":
        """The values with their forecast bands and breaches, and a histogram of the PITs."""
        from swarm.figures.backtest import backtest_figure

        scores = self._scores
        return backtest_figure(
            self.model, self.start, self._times, scores.value, LEVELS, scores.quantiles, scores.pit
        )


def backtest(
    values: Any,
    model: str | type[Model] | None = None,
    *,
    start: int | None = None,
    horizon: int = 1,
    times: Any = None,
    covariates: Any = None,
    engine: EngineName | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
    **spec: Any,
) -> Backtest:
    """Score one-step forecasts of all but the first `start` modelled values: by default 250, or a quarter.

    With `horizon`, the PIT tests are of forecasts that many steps ahead. `covariates` is a table of
    named columns. The other keywords are the fields of the spec.
    """
    plan, data = plan_and_data(values, times, covariates, {"model": model, **spec})
    with closing(start_engine(engine, workers, ray_address)) as started:
        return backtest_plan(plan, data, started, start, horizon)


def backtest_plan(
    plan: Plan,
    data: Observations,
    engine: Engine,
    start: int | None = None,
    horizon: int = 1,
    progress: Progress = quietly,
) -> Backtest:
    _, steps = Series.empty(plan).extended(data, plan)
    count = len(steps.rows)
    start = min(USUAL_START, count // 4) if start is None else start
    require_whole("start", start, 0, 10**15)
    require_whole("horizon", horizon, 1, LONGEST_HORIZON)
    if np.isnan(steps.values[start:]).all():
        raise InputError(
            f"Nothing is left to score: the series has {count} modelled value(s), and start is {start}."
        )
    require_variation(steps.batch.values)

    def take(state: State, until: int, scored: bool) -> tuple[State, Scores]:
        """Feed the rows up to the step `until`."""
        first, stop = state.series.received, int(steps.rows[until - 1]) + 1 if until else 0

        def report(activity: str, part: float) -> None:
            progress(activity, (first + part * (stop - first)) / len(data))

        try:
            state, scores = feed(state, data.part(first, stop), learn=True, scored=scored, progress=report)
        except ObservationError as error:
            raise ObservationError(first + error.position, error.problem) from None
        return state, scores._replace(row=scores.row + first)

    state, _ = take(State.start(plan, engine), start, scored=False)
    parts, distant_pits = [], []
    stride = horizon if horizon > 1 else count
    for origin in range(start, count, stride):
        future = steps.batch.part(origin, origin + horizon)
        if len(future.values) == horizon > 1 and not np.isnan(future.values[-1]):
            distant_pits.append(_distant_pit(state, future.covariates, future.values[-1]))
        state, scores = take(state, min(origin + stride, count), scored=True)
        parts.append(scores)

    scores = Scores.joined(parts)
    summary = calibration(scores.pit, scores.log_score, scores.crps)
    if horizon > 1:
        summary["pit"] = pit_tests(np.array(distant_pits), horizon)
    times = None if data.times is None else data.times[scores.row]
    return Backtest(
        plan.model_name, start, **summary, warnings=warnings_for(state), _scores=scores, _times=times
    )


def _distant_pit(state: State, covariates: Floats, value: float) -> float:
    """The value's rank among simulated ones, with ties broken at random."""
    draws = project(state, covariates, DRAWS // 2).paths[0, -1]
    jitter = generator(state.plan.spec.seed, "distant pit", state.series.steps).random()
    return float(((draws < value).sum() + jitter * ((draws == value).sum() + 1)) / (len(draws) + 1))
