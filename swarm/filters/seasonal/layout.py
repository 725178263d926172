"""Where the kernel finds each parameter, each part of a filter's state, and what it is told of each step."""

from typing import NamedTuple

from swarm.models.builtin.seasonal import MOST_PATTERNS, Family
from swarm.models.model import declared_parameters
from swarm.numerics.arrays import Floats, Integers, Mask

PARAMETERS = tuple(declared_parameters(Family))
SCALE, LEVEL_NOISE, SLOPE_NOISE, DAMPING, DRIFT_SIZE, FAST_NOISE, FAST_MEMORY, SLOW_NOISE, SLOW_STEPS = map(
    PARAMETERS.index,
    ("scale", "level", "slope", "damping", "drift", "fast", "fast_memory", "slow", "slow_steps"),
)
AMPLITUDE, WANDER, RENEWAL, NOVELTY, PERSISTENCE = (
    PARAMETERS.index(f"{name}[0]") for name in ("amplitude", "wander", "renewal", "novelty", "persistence")
)
SMOOTHNESS, EFFECT, TAIL, SKEW, CUTOFF, PATIENCE, REACTION, CALMING, SEASONAL_REACTION = map(
    PARAMETERS.index,
    (
        "smoothness",
        "effect",
        "tail",
        "skew",
        "cutoff",
        "patience",
        "reaction",
        "calming",
        "seasonal_reaction",
    ),
)
ODDS, ODDS_REACTION, ODDS_MEMORY, SEASONAL_ODDS = map(
    PARAMETERS.index, ("odds", "odds_reaction", "odds_memory", "seasonal_odds")
)

# The Kalman filter's state begins with these. The coefficients of the regressors follow.
LEVEL, DRIFT, SLOPE, FAST, SLOW, COEFFICIENTS = range(6)
# A regressor is a wave of one of the seasons, or else:
HOLIDAY, COVARIATE = MOST_PATTERNS, MOST_PATTERNS + 1

# What else a filter remembers. Each part of the shortest season follows, with its own of the first two.
LOG_SCALE, LOG_ODDS, RUN, HAS_BEGUN, PARTS = range(5)
MOST_SLOTS = 2016  # a week of five minutes; finer steps share their slots
# A table begins with these. Two rows follow for each slot: its value, and its relative variance.
TABLE_SUM, TABLE_VISITED, SLOTS = range(3)

# What the kernel can record of each step. The outcome is the log likelihood, or in a simulation the value.
OUTCOME, LOCATION, SPREAD, CHANCE, TREND, SEASON, TREND_VARIANCE, SEASON_VARIANCE, RECORDS = range(9)


class Layout(NamedTuple):
    """The rows are the Kalman filter's means, its covariance's lower triangle, the rest, and the tables."""

    size: int
    memory: int  # the first row of the rest
    tables: Integers  # the first row of each season's table, or 0
    rows: int
    leading: int  # the season that is in its table alone, and of which nothing is known at first; or -1
    kinds: Integers  # of the regressors
    log_orders: Floats  # of the waves: 1 for the longest of its season, 2 for half of that, and so on
    lengths: Floats  # of the seasons
    amplitudes: Floats  # of the seasons, as the data suggest
    range: float  # of the values
    reach: float  # of the effects
    has_hurdle: bool


class Inputs(NamedTuple):
    """On the scale on which the model is linear."""

    lows: (
        Floats  # the value is known to lie between these. They are equal for an exact one, and NaN if missing
    )
    highs: Floats
    zeros: Mask  # the values that did not clear the hurdle
    regressors: Floats  # steps × regressors
    slots: Integers  # steps × (each season's slot, and then the part of the shortest season)
