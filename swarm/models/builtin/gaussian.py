"""Linear Gaussian models: a level seen through noise."""

from swarm.models.builtin.autoregressive import Autoregressive
from swarm.models.model import Step, prior
from swarm.numerics.distributions.base import Distribution
from swarm.numerics.distributions.bounded import Gamma, Uniform
from swarm.numerics.distributions.real import Normal
from swarm.numerics.functions import sqrt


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
