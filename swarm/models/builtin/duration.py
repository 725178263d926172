"""Times between events."""

from swarm.models.builtin.autoregressive import Autoregressive
from swarm.models.model import Step, prior
from swarm.numerics.distributions.base import Distribution
from swarm.numerics.distributions.bounded import Gamma, HalfNormal, LogNormal, Uniform
from swarm.numerics.distributions.real import LogGamma, Normal
from swarm.numerics.functions import exp, log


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
