"""The state that most of the built-in models share."""

from swarm.models.model import Model, Step
from swarm.numerics.distributions.base import Distribution
from swarm.numerics.distributions.real import Normal
from swarm.numerics.functions import sqrt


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
