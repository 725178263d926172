"""Hamilton's (1989) AR(4), whose mean switches between a low regime and a high one."""

from swarm import Bernoulli, Beta, HalfNormal, Model, Normal, Swarm, draw, prior, simulate


class Switching(Model, name="switching", state=["regime"]):
    """The state is this step's regime and the four before it."""

    means = prior([Normal(-0.5, 0.5), Normal(1, 0.5)])
    stay = prior([Beta(8, 2), Beta(8, 2)])
    phi = prior([Normal(0, 0.2)] * 4)
    sigma = prior(HalfNormal(1))

    def initial(self):
        return [draw(Bernoulli((1 - self.stay[0]) / (2 - sum(self.stay))))] * 5

    def transition(self, regime, step):
        return Bernoulli(self.stay[1] if regime[0] else 1 - self.stay[0]), *regime[:-1]

    def observation(self, regime, step):
        deviations = [step.lag(k) - self.means[regime[k]] for k in (1, 2, 3, 4)]
        return Normal(self.means[regime[0]] + self.phi @ deviations, self.sigma)


if __name__ == "__main__":
    truth = {"means": [-0.4, 1.2], "stay": [0.75, 0.9], "phi": [0, -0.1, -0.2, -0.2], "sigma": 0.8}
    path = simulate(Switching, 150, priors=truth)
    swarm = Swarm(Switching)
    swarm.update(path["value"])
    high = swarm.expectation(lambda regime, theta: regime[0])
    print(
        f"The regime is {path['regime[0]'].iloc[-1]:.0f}. The filters give regime 1 a chance of {high:.0%}."
    )
