"""What `swarm forecast` was asked for, and where the covariates of the steps ahead come from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from swarm.core.feeding import feed
from swarm.core.forecasting import LONGEST_HORIZON, QUANTILES, make_forecast
from swarm.core.frozen import FrozenSwarm
from swarm.engines.protocol import Engine
from swarm.errors import InputError, require_whole
from swarm.io.reader import Table
from swarm.learning.task import Progress
from swarm.numerics.arrays import Floats
from swarm.results.forecast import Forecast
from swarm.series.observations import Observations
from swarm.spec.plan import Plan
from swarmcast_service.cli.options import ReaderOptions
from swarmcast_service.cli.rendering.numerals import counted
from swarmcast_service.cli.series import open_file

USUAL_HORIZON = 10


@dataclass(frozen=True)
class ForecastRequest:
    horizon: int | None
    quantiles: tuple[float, ...]
    with_state: bool
    future: Table | None

    @classmethod
    def of(
        cls,
        horizon: int | None,
        quantiles: str | None,
        state: bool,
        future: str | None,
        reader: ReaderOptions,
    ) -> Self:
        if horizon is not None:
            require_whole("--horizon", horizon, 1, LONGEST_HORIZON)
        # The file of future covariates is written as the series' own is, but need not be laid out like it.
        table = None if future is None else open_file(future, replace(reader, time_column=None, sheet=None))
        return cls(horizon, QUANTILES if quantiles is None else _levels(quantiles), state, table)

    def answer(self, plan: Plan, data: Observations, engine: Engine, progress: Progress) -> Forecast:
        past, ahead = self._split(plan, data)
        horizon = self.horizon or (USUAL_HORIZON if ahead is None else min(len(ahead), LONGEST_HORIZON))
        if ahead is not None and len(ahead) < horizon:
            raise InputError(
                f"--horizon is {horizon}, but the covariates reach {counted(len(ahead), 'step')} ahead."
            )
        swarm = FrozenSwarm.start(plan, engine)
        swarm, _ = feed(swarm, swarm.series.check(past), learn=True, progress=progress)
        progress("Forecasting", 1)
        covariates = None if ahead is None else ahead[:horizon]
        # The file's own times know of holidays.
        times = None if len(past) == len(data) else data[len(past) : len(past) + horizon].times
        return make_forecast(
            swarm, horizon, self.quantiles, covariates=covariates, with_state=self.with_state, times=times
        )

    def _split(self, plan: Plan, data: Observations) -> tuple[Observations, Floats | None]:
        """The past, and the covariates ahead: from their own file, or from last rows that have no value."""
        names = plan.spec.covariates
        if self.future is not None:
            if not names:
                raise InputError("--future gives covariates, so name them with --covariate.")
            try:
                return data, self.future.covariates(names)
            except InputError as error:
                raise InputError(f"--future: {error}") from None
        if not names:
            return data, None
        known = int(np.flatnonzero(~np.isnan(data.values)).max(initial=-1)) + 1
        if known == len(data):
            raise InputError(
                f"A forecast needs {', '.join(names)} for each step ahead. Give --future FILE, or end the "
                "file with rows that have the covariates and no value."
            )
        return data[:known], data.covariates[known:]


def _levels(text: str) -> tuple[float, ...]:
    try:
        levels = tuple(map(float, text.replace(",", " ").split()))
    except ValueError:
        levels = ()
    if not levels or not all(0 < level < 1 for level in levels):
        raise InputError(f"--quantiles takes numbers between 0 and 1, such as 0.01,0.5,0.99, not {text!r}.")
    return levels
