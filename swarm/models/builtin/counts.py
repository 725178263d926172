"""Counts whose log mean is an AR(1) plus a regression on covariates."""

from collections.abc import Sequence

from swarm.models.builtin.autoregressive import Autoregressive
from swarm.models.model import Step, prior
from swarm.numerics.distributions.base import Distribution
from swarm.numerics.distributions.bounded import HalfNormal, LogNormal, Uniform
from swarm.numerics.distributions.counts import NegativeBinomial, Poisson
from swarm.numerics.distributions.real import Normal
from swarm.numerics.functions import exp


class _LogLinear(Autoregressive, state=["log_mean"]):
    mu: float = prior(Normal(0, 1), follows="log-mean")
    phi: float = prior(Uniform(0, 1))
    sigma: float = prior(HalfNormal(0.5))
    beta: Sequence[float] = prior(Normal(0, 1), follows="covariates")

    def mean(self, x: float, step: Step) -> float:
        return exp(x + sum(beta * value for beta, value in zip(self.beta, step.covariates, strict=True)))


class PoissonCounts(_LogLinear, name="poisson"):
    """Poisson counts, with optional covariates.

    x = mu + phi (x′ - mu) + sigma w
    y ~ Poisson with mean exp(x + beta · covariates)
    """

    def observation(self, x: float, step: Step) -> Distribution:
        return Poisson(self.mean(x, step))


class NegativeBinomialCounts(_LogLinear, name="negative-binomial"):
    """Overdispersed counts, with optional covariates.

    x = mu + phi (x′ - mu) + sigma w
    y ~ negative binomial with mean m = exp(x + beta · covariates) and variance m + m² / size
    """

    size: float = prior(LogNormal(2.5, 1.5))

    def observation(self, x: float, step: Step) -> Distribution:
        return NegativeBinomial(self.mean(x, step), self.size)
