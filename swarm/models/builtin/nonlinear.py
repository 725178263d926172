"""Two nonlinear models that are standard tests of a particle filter."""

import math
from typing import TypeAlias

from swarm.models.distributions.base import Distribution
from swarm.models.distributions.bounded import LogNormal
from swarm.models.distributions.real import Normal, WrappedNormal, wrap
from swarm.models.functions import atan2, cos
from swarm.models.model import Model, Step, prior

Track: TypeAlias = tuple[float, float, float, float]


class Kitagawa(Model, name="kitagawa"):
    """Kitagawa's growth model, with the constants of Bui Quang's paper.

    x = x′ / 2 + 25 x′ / (1 + x′²) + 8 cos(1.2 t) + sigma w,  from x ~ normal(0, √10) at t = 0
    y = x² / 20 + tau v
    """

    sigma: float = prior(math.sqrt(10))
    tau: float = prior(1)

    def initial(self) -> Distribution:
        return Normal(0, math.sqrt(10))

    def transition(self, x: float, step: Step) -> Distribution:
        return Normal(x / 2 + 25 * x / (1 + x**2) + 8 * cos(1.2 * step.index), self.sigma)

    def observation(self, x: float, step: Step) -> Distribution:
        return Normal(x**2 / 20, self.tau)


class Bearings(Model, name="bearings", state=["east", "north", "east_speed", "north_speed"]):
    """A target in the plane, of which a camera at the origin sees only the bearing, in radians.

    position = position′ + speed′ + sigma w / 2,  from normal((east, north), spread)
    speed = speed′ + sigma w,  from normal(0, speed)
    y = atan2(north, east) + tau v,  wrapped to [-π, π)
    """

    east: float = prior(0)
    north: float = prior(0)
    spread: float = prior(1)
    speed: float = prior(0.02)
    sigma: float = prior(LogNormal(-5.5, 1))
    tau: float = prior(LogNormal(-3, 1))

    def initial(self) -> tuple[Distribution, ...]:
        position = Normal(self.east, self.spread), Normal(self.north, self.spread)
        return *position, Normal(0, self.speed), Normal(0, self.speed)

    def transition(self, x: Track, step: Step) -> tuple[Distribution, ...]:
        east, north, east_speed, north_speed = x
        return (
            Normal(east + east_speed, self.sigma / 2),
            Normal(north + north_speed, self.sigma / 2),
            Normal(east_speed, self.sigma),
            Normal(north_speed, self.sigma),
        )

    def observation(self, x: Track, step: Step) -> Distribution:
        return WrappedNormal(atan2(x[1], x[0]), self.tau)

    def pseudo_observation(self, x: Track, y: float, step: Step) -> tuple[float, Distribution]:
        """Bearings measured from y, so that nearby ones never lie on both sides of the wrap."""
        return 0.0, Normal(wrap(atan2(x[1], x[0]) - y), self.tau)
