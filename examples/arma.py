"""ARMA(1, 1): one shock enters two components, and the value has no noise of its own."""

from swarm import HalfNormal, Model, Normal, Swarm, Uniform, draw, prior, simulate, sqrt


class Arma(Model, name="arma", state=["deviation", "shock"]):
    mean: float = prior(Normal(0, 1), follows="level")
    ar: float = prior(Uniform(-1, 1))
    ma: float = prior(Uniform(-1, 1))
    sigma: float = prior(HalfNormal(1), follows="spread")

    def initial(self):
        shock = draw(Normal(0, self.sigma))
        past = draw(Normal(0, self.sigma * abs(self.ar + self.ma) / sqrt(1 - self.ar**2)))
        return past + shock, shock

    def transition(self, x, step):
        deviation, last_shock = x
        shock = draw(Normal(0, self.sigma))
        return self.ar * deviation + self.ma * last_shock + shock, shock

    def observation(self, x, step):
        return self.mean + x[0]


if __name__ == "__main__":
    swarm = Swarm(Arma)
    swarm.update(simulate(Arma, 200, priors={"mean": 0.75, "ar": 0.87, "ma": -0.41, "sigma": 0.73})["value"])
    print(swarm.forecast(3).to_frame()[["mean", "sd"]])
