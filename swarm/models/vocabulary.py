"""Everything that a model is written with. The package exports each of these names."""

from swarm.models.model import Model, Step, prior
from swarm.numerics.distributions.base import Distribution, Mixture
from swarm.numerics.distributions.bounded import Beta, Gamma, HalfNormal, LogNormal, Uniform
from swarm.numerics.distributions.counts import Bernoulli, NegativeBinomial, Poisson
from swarm.numerics.distributions.real import LogGamma, Normal, SkewedT, StudentT, WrappedNormal
from swarm.numerics.functions import (
    atan2,
    cos,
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

__all__ = [
    "Bernoulli", "Beta", "Distribution", "Gamma", "HalfNormal", "LogGamma", "LogNormal", "Mixture", "Model",
    "NegativeBinomial", "Normal", "Poisson", "SkewedT", "Step", "StudentT", "Uniform", "WrappedNormal",
    "atan2", "cos", "exp", "floor", "lgamma", "log", "maximum", "minimum", "normal_cdf", "pick", "prior",
    "sin", "sqrt", "standardise", "tanh", "where",
]  # fmt: skip
