"""An epidemic in daily steps, of which a share of each week's recoveries is reported."""

from swarm import Beta, Binomial, LogNormal, Model, NegativeBinomial, Swarm, draw, exp, prior, simulate

PEOPLE = 38_000


class Sir(Model, name="sir", state=["susceptible", "infected", "recoveries"]):
    contacts: float = prior(LogNormal(1.3, 0.3))  # a week, as is the rate of recovery
    recovery: float = prior(2)
    at_risk: float = prior(Beta(30, 20))
    reported: float = prior(Beta(2, 30))

    def initial(self):
        return self.transition((round(self.at_risk * PEOPLE), 1, 0), None)

    def transition(self, x, step):
        susceptible, infected, recoveries = x[0], x[1], 0
        for _ in range(7):
            ill = draw(Binomial(susceptible, 1 - exp(-self.contacts * infected / PEOPLE / 7)))
            well = draw(Binomial(infected, 1 - exp(-self.recovery / 7)))
            susceptible, infected, recoveries = susceptible - ill, infected + ill - well, recoveries + well
        return susceptible, infected, recoveries

    def observation(self, x, step):
        return NegativeBinomial(self.reported * x[2], 10)


if __name__ == "__main__":
    truth = {"contacts": 3.6, "at_risk": 0.61, "reported": 0.056}
    outbreaks = (simulate(Sir, 20, priors=truth, seed=seed)["value"] for seed in range(100))
    swarm = Swarm(Sir, filters=128)
    swarm.update(next(cases for cases in outbreaks if cases.sum() > 50))  # most die out at once
    print(swarm.forecast(horizon=4).to_frame()[["mean", "quantiles.0.05", "quantiles.0.95"]].round(1))
