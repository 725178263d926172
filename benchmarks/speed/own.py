"""Swarmcast against itself."""

from functools import partial

from benchmarks.speed.common import SIZE, best_times, one_core, report, returns, swarm_of
from swarm import HalfNormal, Model, Normal, Uniform, exp, prior, sqrt

STEPS = 100
RETURNS_THETA = {"mean": 0, "mu": -0.87, "phi": 0.9, "sigma": 0.2, "rho": -0.5, "slow_phi": 0.995}
RETURNS_THETA |= {"slow_sd": 0.5, "tail": 8, "skew": -0.05, "jolt": 0.1, "momentum": 0}


class Volatility(Model):
    mu: float = prior(Normal(0, 2))
    phi: float = prior(Uniform(0, 1))
    sigma: float = prior(HalfNormal(1))

    def initial(self):
        return Normal(self.mu, self.sigma / sqrt(1 - self.phi**2))

    def transition(self, x, step):
        return Normal(self.mu + self.phi * (x - self.mu), self.sigma)

    def observation(self, x, step):
        return Normal(0, exp(x / 2))


def updates(*swarms, steps=STEPS, **options):
    return best_times(*(partial(swarm.update, returns(steps)) for swarm in swarms), **options)


def models():
    """Time per particle step, on one core."""
    with one_core():
        built_in, users, default = updates(
            swarm_of(), swarm_of(Volatility), swarm_of("returns", priors=RETURNS_THETA)
        )
    each = 1e9 / (SIZE * SIZE * STEPS)
    report("a user's sv against the built-in one", users / built_in, f"{users * each:.2f} ns", most=1.1)
    report(
        "returns against sv",
        default / built_in,
        f"{default * each:.2f} and {built_in * each:.2f} ns",
        most=2.5,
    )


def workers():
    """The speed of two workers against one, on a batch."""
    for engine in ("threads", "ray"):
        with swarm_of(engine=engine) as one, swarm_of(engine=engine, workers=2) as two:
            slow, fast = updates(one, two, steps=2 * STEPS)
        report(f"on {engine}", slow / fast, f"{slow:.2f} and {fast:.2f} s", least=1.8)


def forecast():
    """The time of a one-step forecast with quantiles, against that of one update."""
    for count in (1, 2):
        swarm = swarm_of(workers=count)
        updating, forecasting = best_times(partial(swarm.update, 0.5), swarm.forecast, rounds=100)
        detail = f"{1e3 * forecasting:.1f} and {1e3 * updating:.1f} ms"
        report(f"on {count} thread(s)", forecasting / updating, detail, most=2)


def scaling():
    """The time of ten times as much, on one core."""
    with one_core():
        base = swarm_of(filters=100)
        for name, larger in (
            ("filters", swarm_of()),
            ("particles", swarm_of(filters=100, particles=10 * SIZE)),
        ):
            small, large = updates(base, larger)
            report(name, large / small, most=11)
        short, long = best_times(*(partial(base.update, returns(steps)) for steps in (STEPS, 10 * STEPS)))
        report("observations", long / short, most=11)
