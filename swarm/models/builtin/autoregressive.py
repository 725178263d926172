"""An AR(1) state, and the models of levels, counts and durations that are built on it."""

from collections.abc import Sequence

from swarm.models.distributions.base import Distribution
from swarm.models.distributions.bounded import Gamma, HalfNormal, LogNormal, Uniform
from swarm.models.distributions.counts import NegativeBinomial, Poisson
from swarm.models.distributions.real import LogGamma, Normal
from swarm.models.functions import exp, log, sqrt
from swarm.models.model import Model, Step, prior


def stationary(mean: float, phi: float, sigma: float) -> Normal:
    """The long-run law of an AR(1)."""
    return Normal(mean, sigma / sqrt(1 - phi**2))


class Autoregressive(Model):
    """x = mu + phi (x′ - mu) + sigma w, started from its stationary law."""

    mu: float
    phi: float
    sigma: float

    def expected(self, x: float) -> float:
        return self.mu + self.phi * (x - self.mu)

    def initial(self) -> Distribution:
        return stationary(self.mu, self.phi, self.sigma)

    def transition(self, x: float, step: Step) -> Distribution:
        return Normal(self.expected(x), self.sigma)


class _NoisyLevel(Autoregressive, state=["level"]):
    """y = x + tau v, for which everything that a filter could ask has a closed form."""

    tau: float

    def observation(self, x: float, step: Step) -> Distribution:
        return Normal(x, self.tau)

    def predictive(self, x: float, step: Step) -> Distribution:
        return Normal(self.expected(x), sqrt(self.sigma**2 + self.tau**2))

    def proposal(self, x: float, y: float, step: Step) -> Distribution:
        gain = self.sigma**2 / (self.sigma**2 + self.tau**2)
        return Normal(self.expected(x) + gain * (y - self.expected(x)), self.tau * sqrt(gain))

    def implied_state(self, y: float, step: Step) -> Distribution:
        return Normal(y, self.tau)


class LinearGaussian(_NoisyLevel, name="linear-gaussian"):
    """An AR(1) level seen through noise.

    x = mu + phi (x′ - mu) + sigma w
    y = x + tau v
    """

    mu: float = prior(Normal(0, 2), follows="level")
    phi: float = prior(Uniform(-1, 1))
    sigma: float = prior(Gamma(1.5, 2.5), follows="change")
    tau: float = prior(Gamma(2, 3.5), follows="change")


class LocalLevel(_NoisyLevel, name="local-level"):
    """A random walk seen through noise. Nothing is assumed about where it starts.

    x = x′ + sigma w
    y = x + tau v
    """

    sigma: float = prior(Gamma(1.5, 2.5), follows="change")
    tau: float = prior(Gamma(2, 3.5), follows="change")

    def expected(self, x: float) -> float:
        return x

    def initial(self) -> Distribution:
        return Normal(0, self.sigma)

    def anchor(self, y: float, step: Step) -> Distribution:
        return self.implied_state(y, step)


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


class Duration(Autoregressive, name="duration", state=["log_scale"], zero_run=0):
    """Stochastic conditional duration. A zero (two events at once) counts as missing.

    x = mu + phi (x′ - mu) + sigma w
    y = exp(x) η,  η ~ gamma(shape, rate)
    """

    mu: float = prior(Normal(0, 2), follows="log-mean")
    phi: float = prior(Uniform(0, 1))
    sigma: float = prior(HalfNormal(1))
    shape: float = prior(LogNormal(0, 1))
    rate: float = prior("shape")  # with a free rate, mu is not identified

    def observation(self, x: float, step: Step) -> Distribution:
        return Gamma(self.shape, self.rate * exp(-x))

    def implied_state(self, y: float, step: Step) -> Distribution:
        return log(y) - LogGamma(self.shape, self.rate)

    def pseudo_observation(self, x: float, y: float, step: Step) -> tuple[float, Distribution]:
        return log(y), x + LogGamma(self.shape, self.rate)
