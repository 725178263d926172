from dataclasses import dataclass

import pytest

from swarm import Bernoulli, Model, ModelError, Normal, Swarm, Uniform, check_model, pick
from swarm.models.builtin import BUILT_IN
from tests.trend import Trend


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_model_passes(name):
    report = check_model(name)
    assert report, str(report)


@dataclass(frozen=True)
class WideDraws(Normal):
    def draw(self, noise):
        return self.mean + 1.1 * self.sd * noise.normal()


@dataclass(frozen=True)
class Unnormalised(Normal):
    def log_density(self, value):
        return super().log_density(value) + 0.1


@dataclass(frozen=True)
class WrongVariance(Normal):
    def moments(self):
        return self.mean, 2 * self.sd**2


@pytest.mark.parametrize(
    ("members", "problem"),
    [
        ({"transition": lambda self, x, step: Normal(x, self.typo)}, "compiles: In Faulty.transition"),
        ({"initial": lambda self: Normal(0, (self.phi - 2) ** 0.5)}, "simulates: it gives NaN"),
        ({"observation": lambda self, x, step: WideDraws(x, self.tau)}, "draws do not follow its CDF"),
        ({"observation": lambda self, x, step: Unnormalised(x, self.tau)}, "density is not the slope"),
        ({"observation": lambda self, x, step: WrongVariance(x, self.tau)}, "draws have the variance"),
        (
            {"implied_state": lambda self, y, step: Normal(y, 2 * self.tau)},
            "implied_state matches observation",
        ),
        ({"predictive": lambda self, x, step: Normal(x, self.tau)}, "proposal and predictive are exact"),
        (
            {"proposal": lambda self, x, y, step: Uniform(y, y + 1), "predictive": None},
            "guided agrees with bootstrap",
        ),
    ],
)
def test_a_faulty_model_is_told_what_is_wrong(members, problem):
    report = check_model(type("Faulty", (BUILT_IN["linear-gaussian"],), members))
    assert not report
    assert problem in report.problems[0]


class Regimes(Model):
    def initial(self):
        return Bernoulli(0.5)

    def transition(self, x, step):
        return Bernoulli(0.9 if x else 0.2)

    def observation(self, x, step):
        return Normal(0, pick([1, 3], x))


class AnchoredTrend(Trend):
    def anchor(self, y, step):
        return Normal(y, self.tau), Normal(0, 1)


@pytest.mark.parametrize("model", [Regimes, AnchoredTrend])
def test_ordinary_models_of_ones_own_pass(model):
    report = check_model(model)
    assert report, str(report)


@pytest.mark.parametrize("method", ["auxiliary", "unscented"])
def test_methods_that_need_a_continuous_state_refuse_a_discrete_one(method):
    with pytest.raises(ModelError, match="Regimes lacks"):
        Swarm(Regimes, method=method)
