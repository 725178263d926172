"""The default model for prices."""

from swarm.models.builtin.autoregressive import stationary
from swarm.models.builtin.volatility import STALE_AFTER
from swarm.models.model import Model, Step, prior
from swarm.numerics.distributions.base import Distribution
from swarm.numerics.distributions.bounded import Beta, Gamma, HalfNormal, LogNormal, Uniform
from swarm.numerics.distributions.real import Normal, SkewedT, StudentT
from swarm.numerics.functions import exp, maximum, minimum, sqrt, standardise

LARGEST_SHOCK = 4.0  # unbounded, a particle with a tiny variance would see a huge residual and run away
FIRST_PHI = 0.95  # as phi nears 1, the stationary law would give the first return an infinite variance

# Heavy tails explain a crash away, and would leave tomorrow's variance almost as it was. So the
# variance also rises with a move's surprise, which grows like the log of its size.
YARDSTICK = StudentT(2, 0, 1)
USUAL_SURPRISE = 1.5


class Returns(Model, name="returns", state=["fast", "slow"], zero_run=STALE_AFTER):
    """Returns with a fast and a slow volatility factor, leverage, and skewed heavy tails.

    y = mean + momentum y′ + exp((mu + fast + slow) / 2) e
    e is Hansen's skewed t with 2 + tail degrees of freedom
    fast = phi fast′ + jolt (s - 1.5) + sigma (rho z + √(1 - rho²) w₁)
    slow = slow_phi slow′ + slow_sd √(1 - slow_phi²) w₂
    z is y′ - mean over its volatility, held within ±4
    s is minus the log density of that ratio under a t with 2 degrees of freedom
    """

    mean: float = prior(Normal(0, 0.03), follows="size")
    momentum: float = prior(Normal(0, 0.03))
    mu: float = prior(Normal(0, 1), follows="log-variance")
    phi: float = prior(Beta(20, 2))
    sigma: float = prior(HalfNormal(0.25))
    rho: float = prior(Uniform(-1, 1))
    jolt: float = prior(Gamma(4, 20))
    slow_phi: float = prior(Beta(400, 1.5))
    slow_sd: float = prior(LogNormal(-0.6, 0.5))
    tail: float = prior(LogNormal(1.7, 0.7))
    skew: float = prior(Normal(0, 0.07))

    def volatility(self, x: tuple[float, float]) -> float:
        fast, slow = x
        return exp((self.mu + fast + slow) / 2)

    def initial(self) -> tuple[Distribution, Distribution]:
        return stationary(0, minimum(self.phi, FIRST_PHI), self.sigma), Normal(0, self.slow_sd)

    def transition(self, x: tuple[float, float], step: Step) -> tuple[Distribution, Distribution]:
        fast, slow = x
        move = standardise(step.previous - self.mean, self.volatility(x))
        leverage = self.sigma * self.rho * minimum(maximum(move, -LARGEST_SHOCK), LARGEST_SHOCK)
        surprise = -YARDSTICK.log_density(move) - USUAL_SURPRISE
        return (
            Normal(self.phi * fast + self.jolt * surprise + leverage, self.sigma * sqrt(1 - self.rho**2)),
            Normal(self.slow_phi * slow, self.slow_sd * sqrt(1 - self.slow_phi**2)),
        )

    def observation(self, x: tuple[float, float], step: Step) -> Distribution:
        return SkewedT(
            2 + self.tail, self.skew, self.mean + self.momentum * step.previous, self.volatility(x)
        )
