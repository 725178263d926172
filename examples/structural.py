"""Two trends. The compiler gives the first a Kalman filter, and the second one for each particle."""

from swarm import HalfNormal, Model, Normal, exp, prior, simulate, states


class LevelAndSeason(Model, name="level-and-season", state=["level", "season"]):
    """A wandering level, and twelve monthly effects that sum to zero (Harvey and Durbin 1986)."""

    noise: float = prior(HalfNormal(0.5))
    drift: float = prior(HalfNormal(0.5))

    def initial(self):
        return Normal(7.4, 0.2), [Normal(0, 0.2)] * 11

    def transition(self, x, step):
        level, season = x
        return Normal(level, self.drift), [-sum(season), *season[:-1]]

    def observation(self, x, step):
        level, season = x
        return Normal(level + season[0], self.noise)


class TwoVolatilities(Model, name="two-volatilities", state=["trend", "of_noise", "of_trend"]):
    """A trend whose steps and whose noise each have a wandering log variance (Stock and Watson 2007)."""

    wander: float = prior(0.2)

    def initial(self):
        return Normal(2, 5), Normal(0, 1), Normal(-1, 1)

    def transition(self, x, step):
        trend, of_noise, of_trend = x
        return Normal(trend, exp(of_trend / 2)), Normal(of_noise, self.wander), Normal(of_trend, self.wander)

    def observation(self, x, step):
        return Normal(x[0], exp(x[1] / 2))


if __name__ == "__main__":
    path = simulate(LevelAndSeason, 120, priors={"noise": 0.06, "drift": 0.03})
    found = states(path["value"], LevelAndSeason).to_frame()[["level.mean", "level.sd"]]
    print(found.assign(truth=path["level"].to_numpy()).tail())
