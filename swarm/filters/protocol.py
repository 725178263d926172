"""What a filter has to do. Engines, learning, the swarm and the store know nothing else of it.

The swarm's theory asks only that each filter estimate its own expectations and likelihood.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from swarm.models.distributions.base import Support
from swarm.models.state import StateShape
from swarm.numerics.arrays import Floats, Integers, Singles
from swarm.numerics.random import Key

# The columns of a filter's prediction of one observation y; the last two are P(Y < y) and P(Y ≤ y).
MEAN, VARIANCE, BELOW, AT_MOST = range(4)
# In a projection the last two are instead the variances of the filter's own estimates.
MEAN_ERROR, SECOND_MOMENT_ERROR = 2, 3

# The columns of a filter's strain: roughly the variance of its log likelihood so far, and a count of the
# steps that left it only a few effective particles, in which older ones fade.
NOISE, STARVED = range(2)

# The columns of a step's trading: its risk beside a usual step's; the price before it; the tick, if that is
# coarse, and else 0; and the return, if that was set aside as a likely split, and else 0.
SCALE, PRICE, TICK, JUMP = range(4)

DRAWS_IN_A_GROUP = 8  # draws from a prediction are asked for in whole groups
INDEPENDENT_RUNS = 8  # relatives lie side by side in a sample, so runs of neighbours are roughly independent
STEPS_AT_ONCE = 1024

SECOND = 1_000_000  # ticks
DAY = 86_400 * SECOND
NO_TIME = -(2**63)


def is_change_of_unit(jump: float) -> bool:
    """By a factor of 100, as from pounds to pence, or by a higher power of ten."""
    powers = abs(jump) / math.log(10)
    return powers > 1.5 and abs(powers - round(powers)) < 0.06


class Steps(NamedTuple):
    """What the filters see of some observations."""

    values: Floats  # NaN where missing
    covariates: Floats  # steps × covariates
    elapsed: Floats  # the time since the step before
    ticks: Integers  # on the series' own clock, or NO_TIME
    offsets: Integers  # how far that clock is ahead of UTC, or 0
    trading: Floats  # steps × 4 if the model reads the prices' tape, and otherwise steps × 0

    @classmethod
    def evenly(cls, values: Floats, covariates: Floats | None = None) -> Self:
        count, nothing = len(values), np.empty((len(values), 0))
        covariates = nothing if covariates is None else covariates
        return cls(
            values, covariates, np.ones(count), np.full(count, NO_TIME), np.zeros(count, np.int64), nothing
        )

    @classmethod
    def unseen(cls, covariates: Floats) -> Self:
        return cls.evenly(np.full(len(covariates), np.nan), covariates)

    def part(self, start: int, stop: int | None = None) -> "Steps":
        return Steps._make([array[start:stop] for array in self])


class Start(NamedTuple):
    """The point of a series at which filters set out."""

    time: int = 0  # the index of their first step
    lags: Sequence[float] = ()  # the observations before it, the latest first; the rest are 0
    state_sample: Floats | None = None  # rows × draws, in place of the model's initial law


BEGINNING = Start()


class Report(NamedTuple):
    """What each filter made of some steps."""

    log_likelihood_increments: Floats  # filters × steps
    effective_particles: Floats  # after the last step
    invalid: Integers  # particles that became NaN, over all the steps
    strain: Floats  # filters × 2, after the last step
    predictions: Floats  # filters × steps × 4: made before the observation was seen
    draws: Floats  # filters × steps × draws from that prediction; with none, nothing is predicted

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))


class Projection(NamedTuple):
    moments: Floats | None  # steps × filters × 4; None if the paths are all there is to go by
    paths: Floats  # (the value, then any components of the state) × steps × paths


class Particles(NamedTuple):
    """A weighted sample of each filter's state."""

    states: Floats  # filters × rows × particles; the components come first among the rows
    log_weights: Singles  # filters × particles


class Marginals(NamedTuple):
    """Each component's law, as an equal mixture of normals: steps × components × filters × paths."""

    means: Floats  # NaN for a filter that did not survive
    variances: Floats


class Filters(Protocol):
    """Filters of one model, one for each row of θ. They never change: taking steps gives new ones."""

    def __len__(self) -> int: ...

    def work_per_step(self) -> int:
        """What a step of them all costs, as a number of particles."""

    def advance(self, steps: Steps, draws: int = 0) -> tuple[Self, Report]:
        """With `draws`, each filter also predicts each observation before it sees it."""

    def project(self, key: Key, ahead: Steps, allotted: Integers, with_states: bool) -> Projection:
        """Each filter's moments of the steps `ahead`, and `allotted[f]` paths from the swarm's filter f."""

    def sample(self) -> Particles: ...

    def smooth(self, steps: Steps, kept: int, paths: int, smoothed: bool) -> Marginals:
        """The state at the first `kept` steps: given them all if `smoothed`, else given those so far."""

    def strain(self) -> Floats: ...

    def arrays(self) -> dict[str, np.ndarray]:
        """What `FilterFactory.restore` needs. The names are stored, so a change needs a migration."""

    def part(self, start: int, stop: int) -> Self:
        """Some of the filters, which go on to give the same bits as they would among the others."""

    def joined(self, *later: Self) -> Self:
        """Undoes `part`."""

    def absorb(self, steps: Steps) -> tuple[Self, Floats]:
        """Take any number of steps, and report only each filter's log likelihood for them."""
        filters, log_likelihoods = self, np.zeros(len(self))
        for start in range(0, len(steps.values), STEPS_AT_ONCE):
            filters, report = filters.advance(steps.part(start, start + STEPS_AT_ONCE))
            log_likelihoods += report.log_likelihood_increments.sum(axis=1)
        return filters, log_likelihoods

    def log_likelihoods(self, steps: Steps) -> Floats:
        return self.absorb(steps)[1]


class Outline(NamedTuple):
    """What tracing a model has shown, whichever way it is filtered."""

    parameter_names: tuple[str, ...]
    state: StateShape
    covariates: int
    lags: int  # how many past observations it reads
    support: Support
    anchored: bool  # whether the first value says where the state starts, and so has no likelihood
    guesses_missing: bool = False  # whether a rule stands in for a missing value that later steps read

    @property
    def state_names(self) -> tuple[str, ...]:
        return self.state.names

    @property
    def state_rows(self) -> int:
        """The state's components, and then the past observations that are carried with them."""
        return len(self.state.names) + self.lags


class FilterFactory(Protocol):
    """A model, compiled for one way of filtering. Being plain data, it can be sent to any worker."""

    @property
    def outline(self) -> Outline: ...

    @property
    def smoothing_lag(self) -> int | None:
        """How many later values its smoother should be given; None for all."""

    def bytes_per_filter(self, particles: int) -> int: ...

    def start(self, theta: Floats, particles: int, key: Key, at: Start = BEGINNING) -> Filters: ...

    def restore(
        self, theta: Floats, particles: int, key: Key, time: int, arrays: Mapping[str, np.ndarray]
    ) -> Filters:
        """Raises `ValueError` if the arrays do not fit."""
