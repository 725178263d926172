"""Users' models as they stood when the fixtures were recorded. Any edit here makes them other models."""

import math

from swarm import Beta, HalfNormal, Model, Normal, StudentT, Uniform, prior


class Threshold(Model, name="threshold", state=["level"]):
    """It branches, and has optional methods."""

    phi: float = prior(Uniform(0, 1))
    sigma: float = prior(HalfNormal(1))
    tau: float = prior(0.5)

    def expected(self, x):
        if x > 1:
            return self.phi * x / 2
        return self.phi * x

    def initial(self):
        return Normal(0, 1)

    def transition(self, x, step):
        return Normal(self.expected(x), self.sigma)

    def observation(self, x, step):
        return Normal(x, self.tau)

    def predictive(self, x, step):
        return Normal(self.expected(x), math.hypot(self.sigma, self.tau))

    def proposal(self, x, y, step):
        gain = self.sigma**2 / (self.sigma**2 + self.tau**2)
        return Normal(self.expected(x) + gain * (y - self.expected(x)), self.tau * math.sqrt(gain))


class Climb(Model, name="climb", state=["level", "slope"]):
    """It never forgets where it started."""

    tau: float = prior(HalfNormal(2))

    def initial(self):
        return Normal(0, 2), Normal(1, 0.2)

    def transition(self, x, step):
        level, slope = x
        return Normal(level + slope, 0.5), Normal(slope, 0.02)

    def observation(self, x, step):
        return Normal(x[0], self.tau + 0.5)


class Garch(Model, name="garch", state=["variance"]):
    """Its state has no noise, so its likelihood has no Monte Carlo error."""

    alpha: float = prior(Beta(2, 20))
    beta: float = prior(Beta(30, 6))

    def initial(self):
        return (1.0,)

    def transition(self, x, step):
        return (0.1 + self.alpha * step.previous**2 + self.beta * x[0],)

    def observation(self, x, step):
        return StudentT(6, 0, math.sqrt(x[0]))
