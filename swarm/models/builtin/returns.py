"""The default model for prices."""

from swarm.models.builtin.autoregressive import stationary
from swarm.models.builtin.volatility import STALE_AFTER
from swarm.models.model import Model, Step, prior
from swarm.numerics.distributions.base import Distribution
from swarm.numerics.distributions.bounded import Beta, HalfNormal, LogNormal, Uniform
from swarm.numerics.distributions.real import Normal, SkewedT
from swarm.numerics.functions import exp, maximum, minimum, sqrt

LARGEST_SHOCK = 4.0  # unbounded, a particle with a tiny variance would see a huge residual and run away


class Returns(Model, name="returns", state=["fast", "slow"], zero_run=STALE_AFTER):
    """Returns with a fast and a slow volatility factor, leverage, and skewed heavy tails.

    fast = phi fast′ + sigma (rho e′ + √(1 - rho²) w₁),  e′ the last residual, held within ±4
    slow = slow_phi slow′ + slow_sd √(1 - slow_phi²) w₂
    y = mean + exp((mu + fast + slow) / 2) e,  e Hansen's skewed t with 2 + tail degrees of freedom
    """

    mean: float = prior(Normal(0, 0.05), follows="size")
    mu: float = prior(Normal(0, 1), follows="log-variance")
    phi: float = prior(Beta(16, 2))
    sigma: float = prior(HalfNormal(0.3))
    rho: float = prior(Uniform(-1, 1))
    slow_phi: float = prior(Beta(300, 1.5))
    slow_sd: float = prior(LogNormal(-0.6, 0.5))
    tail: float = prior(LogNormal(2, 0.8))
    skew: float = prior(Normal(0, 0.1))

    def volatility(self, x: tuple[float, float]) -> float:
        fast, slow = x
        return exp((self.mu + fast + slow) / 2)

    def initial(self) -> tuple[Distribution, Distribution]:
        return stationary(0, self.phi, self.sigma), Normal(0, self.slow_sd)

    def transition(self, x: tuple[float, float], step: Step) -> tuple[Distribution, Distribution]:
        fast, slow = x
        residual = (step.previous - self.mean) / self.volatility(x)
        shock = minimum(maximum(residual, -LARGEST_SHOCK), LARGEST_SHOCK)
        return (
            Normal(self.phi * fast + self.sigma * self.rho * shock, self.sigma * sqrt(1 - self.rho**2)),
            Normal(self.slow_phi * slow, self.slow_sd * sqrt(1 - self.slow_phi**2)),
        )

    def observation(self, x: tuple[float, float], step: Step) -> Distribution:
        return SkewedT(2 + self.tail, self.skew, self.mean, self.volatility(x))
