"""Models of returns, whose state is the log of a variance."""

from swarm.models.builtin.autoregressive import Autoregressive, stationary
from swarm.models.distributions.base import Distribution, Mixture
from swarm.models.distributions.bounded import Beta, Gamma, HalfNormal, LogNormal, Uniform
from swarm.models.distributions.real import LogGamma, Normal, SkewedT, StudentT
from swarm.models.functions import exp, log, maximum, minimum, sqrt, standardise
from swarm.models.model import Model, Step, prior

# A variance can explain any run of zeros by shrinking for ever, so a working week of them is taken as stale.
STALE_AFTER = 4

LOG_SQUARED_NORMAL = LogGamma(0.5, 0.5)

LARGEST_SHOCK = 4.0  # unbounded, a particle with a tiny variance would see a huge residual and run away
FIRST_PHI = 0.95  # as phi nears 1, the stationary law would give the first return an infinite variance


# Heavy tails explain a crash away, and would leave tomorrow's variance almost as it was. So the
# variance also rises with a move's surprise, which grows like the log of its size.
YARDSTICK = StudentT(2, 0, 1)
USUAL_SURPRISE = 1.5


class _LogVariance(Autoregressive, state=["log_variance"], zero_run=STALE_AFTER):
    """y is normal, with the log variance x + offset()."""

    def offset(self) -> float:
        return 0.0

    def observation(self, x: float, step: Step) -> Distribution:
        return Normal(0, exp((x + self.offset()) / 2))

    def proposal(self, x: float, y: float, step: Step) -> Distribution:
        """The transition, shifted by one Newton step towards the mode of f g."""
        mean = self.expected(x)
        surprise = y**2 * exp(-mean - self.offset())
        return Normal(mean + self.sigma**2 * (surprise - 1) / (2 + self.sigma**2 * surprise), self.sigma)

    def look_ahead(self, x: float, y: float, step: Step) -> float:
        """A t-shaped guess at p(y | x′). With the thin tails of g, g / λ would explode after a crash."""
        log_variance = self.expected(x) + self.offset()
        df = maximum(2 / self.sigma**2, 1.0)
        return -log_variance / 2 - (df + 1) / 2 * log(1 + y**2 * exp(-log_variance) / df)

    def implied_state(self, y: float, step: Step) -> Distribution:
        return log(y**2) - self.offset() - LOG_SQUARED_NORMAL

    def pseudo_observation(self, x: float, y: float, step: Step) -> tuple[float, Distribution]:
        return log(y**2), x + self.offset() + LOG_SQUARED_NORMAL


class StochasticVolatility(_LogVariance, name="sv"):
    """Stochastic volatility.

    x = mu + phi (x′ - mu) + sigma w
    y = exp(x / 2) v
    """

    mu: float = prior(Normal(0, 2), follows="log-variance")
    phi: float = prior(Uniform(0, 1))
    sigma: float = prior(HalfNormal(1))


class TaylorVolatility(_LogVariance, name="sv-taylor"):
    """Taylor's stochastic volatility, with the priors of Brown's paper, which suit returns in percent.

    x = phi x′ + sigma w
    y = beta exp(x / 2) v
    """

    mu = 0.0
    phi: float = prior(Uniform(0.5, 0.99))
    beta: float = prior(Uniform(0, 1))
    sigma: float = prior(Uniform(0.5, 2))

    def offset(self) -> float:
        return log(self.beta**2)


class CorrelatedVolatility(
    Model, name="sv-correlated", state=["last_log_variance", "shock"], zero_run=STALE_AFTER
):
    """Stochastic volatility whose shock is correlated with the same step's return.

    x = mu + phi (x′ - mu) + sigma w
    y = mean + exp(x / 2) v,  corr(v, w) = rho
    The state is (x′, w), since y depends on both.
    """

    mean: float = prior(Normal(0, 0.2), follows="size")
    mu: float = prior(Normal(0, 2), follows="log-variance")
    phi: float = prior(Uniform(0, 1))
    sigma: float = prior(HalfNormal(1))
    rho: float = prior(Uniform(-1, 1))

    def log_variance(self, x: tuple[float, float]) -> float:
        last, shock = x
        return self.mu + self.phi * (last - self.mu) + self.sigma * shock

    def initial(self) -> tuple[Distribution, Distribution]:
        return stationary(self.mu, self.phi, self.sigma), Normal(0, 1)

    def transition(self, x: tuple[float, float], step: Step) -> tuple[float, Distribution]:
        return self.log_variance(x), Normal(0, 1)

    def observation(self, x: tuple[float, float], step: Step) -> Distribution:
        volatility = exp(self.log_variance(x) / 2)
        return Normal(self.mean + volatility * self.rho * x[1], volatility * sqrt(1 - self.rho**2))


class JumpingVolatility(Autoregressive, name="sv-jumps", state=["log_variance"], zero_run=STALE_AFTER):
    """Stochastic volatility with independent jumps in the price and in the volatility.

    x = mu + phi (x′ - mu) + sigma w, plus with probability vol_rate a jump ~ normal(vol_jump, vol_jump / 2)
    y = exp(x / 2) v, plus with probability price_rate a jump ~ normal(0, price_jump)
    x starts from its stationary law without jumps.
    """

    mu: float = prior(Normal(0, 2), follows="log-variance")
    phi: float = prior(Uniform(0, 1))
    sigma: float = prior(HalfNormal(1))
    price_rate: float = prior(Beta(2, 100))
    price_jump: float = prior(LogNormal(1, 0.5), follows="size")
    vol_rate: float = prior(Beta(2, 100))
    vol_jump: float = prior(LogNormal(0, 0.5))

    def transition(self, x: float, step: Step) -> Distribution:
        jumped = Normal(self.expected(x) + self.vol_jump, sqrt(self.sigma**2 + self.vol_jump**2 / 4))
        return Mixture(self.vol_rate, jumped, Normal(self.expected(x), self.sigma))

    def observation(self, x: float, step: Step) -> Distribution:
        return Mixture(self.price_rate, Normal(0, sqrt(exp(x) + self.price_jump**2)), Normal(0, exp(x / 2)))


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

    def usual_move(self, x: tuple[float, float], step: Step) -> float:
        return self.volatility(x)

    def initial(self) -> tuple[Distribution, Distribution]:
        return stationary(0, minimum(self.phi, FIRST_PHI), self.sigma), Normal(0, self.slow_sd)

    def transition(self, x: tuple[float, float], step: Step) -> tuple[Distribution, Distribution]:
        fast, slow = x
        move = standardise(step.previous - self.mean, self.usual_move(x, step))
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
