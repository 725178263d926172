from swarm import LogNormal, Model, Normal, prior


class Trend(Model, state=["level", "slope"]):
    """A model that soon leaves its initial law behind."""

    tau: float = prior(LogNormal(0, 1))

    def initial(self):
        return Normal(0, 2), Normal(1, 0.2)

    def transition(self, x, step):
        level, slope = x
        return Normal(level + slope, 0.5), Normal(slope, 0.02)

    def observation(self, x, step):
        return Normal(x[0], self.tau)
