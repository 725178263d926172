"""A model of one's own: a temperature that follows the day, read by a sensor that sometimes glitches.

python examples/sensor.py
swarm models --models examples/sensor.py --check sensor
"""

import math

from swarm import Beta, HalfNormal, Mixture, Model, Normal, Swarm, Uniform, check_model, prior, simulate

HOURS = 24


class Sensor(Model, name="sensor", state=["weather"]):
    """Hourly temperatures with a daily cycle and occasional wild readings.

    weather = phi weather′ + sigma w
    y = mean + swing sin(2π t / 24) + weather + noise v, and 20 times as noisy with probability glitches
    """

    mean: float = prior(Normal(0, 1), follows="level")
    swing: float = prior(Normal(0, 2), follows="spread")
    phi: float = prior(Uniform(0, 1))
    sigma: float = prior(HalfNormal(0.5), follows="change")
    noise: float = prior(HalfNormal(0.5), follows="change")
    glitches: float = prior(Beta(1, 30))

    def initial(self):
        return Normal(0, self.sigma / math.sqrt(1 - self.phi**2))

    def transition(self, x, step):
        return Normal(self.phi * x, self.sigma)

    def observation(self, x, step):
        temperature = self.mean + self.swing * math.sin(2 * math.pi * step.index / HOURS) + x
        return Mixture(self.glitches, Normal(temperature, 20 * self.noise), Normal(temperature, self.noise))


if __name__ == "__main__":
    print(check_model(Sensor))

    truth = {"mean": 15, "swing": 5, "phi": 0.9, "sigma": 0.4, "noise": 0.3, "glitches": 0.03}
    swarm = Swarm(Sensor)
    swarm.update(simulate(Sensor, 10 * HOURS, priors=truth)["value"])

    for name, learned in swarm.parameters.items():
        print(f"{name:9} true {truth[name]:5.2f}   learned {learned['mean']:5.2f} ± {learned['sd']:.2f}")
    print(swarm.forecast(horizon=6).to_frame()[["mean", "quantiles.0.05", "quantiles.0.95"]].round(1))
