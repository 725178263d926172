from .client import Client
from .core.swarm import Swarm
from .errors import InputError, ModelError, SwarmError
from .evaluation.backtesting import backtest
from .evaluation.collection import forecast_all
from .evaluation.conformance import check_model
from .evaluation.history import states
from .evaluation.simulation import simulate
from .io.reader import read_series
from .learning.fitting import fit
from .models.distributions.base import Distribution, Mixture
from .models.distributions.bounded import (
    Beta,
    Exponential,
    Gamma,
    HalfNormal,
    InverseGamma,
    LogNormal,
    Uniform,
)
from .models.distributions.counts import Bernoulli, Binomial, Categorical, NegativeBinomial, Poisson
from .models.distributions.real import LogGamma, Normal, SkewedT, StudentT, WrappedNormal
from .models.distributions.restricted import Censored, Truncated, ZeroInflated
from .models.functions import (
    atan2,
    cos,
    draw,
    exp,
    floor,
    lgamma,
    log,
    maximum,
    minimum,
    normal_cdf,
    pick,
    sin,
    sqrt,
    standardise,
    tanh,
    where,
)
from .models.model import Model, Step, prior
from .results.forecast import Forecast
from .results.posterior import Posterior
from .results.scores import Backtest
from .results.states import States

__all__ = [
    "Backtest", "Bernoulli", "Beta", "Binomial", "Categorical", "Censored", "Client", "Distribution",
    "Exponential", "Forecast", "Gamma", "HalfNormal", "InputError", "InverseGamma", "LogGamma", "LogNormal",
    "Mixture", "Model", "ModelError", "NegativeBinomial", "Normal", "Poisson", "Posterior", "SkewedT",
    "States", "Step", "StudentT", "Swarm", "SwarmError", "Truncated", "Uniform", "WrappedNormal",
    "ZeroInflated", "atan2", "backtest", "check_model", "cos", "draw", "exp", "fit", "floor",
    "forecast_all", "lgamma", "log", "maximum", "minimum", "normal_cdf", "pick", "prior", "read_series",
    "simulate", "sin", "sqrt", "standardise", "states", "tanh", "where",
]  # fmt: skip
