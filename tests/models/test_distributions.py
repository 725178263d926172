import numpy as np
import pytest
from scipy import integrate, stats

import swarm as s
from swarm.compiler.inputs import TracedNoise
from swarm.evaluation.agreement import Probe, disagreement
from swarm.filters.protocol import Steps
from swarm.numerics.random import derive_key
from tests.truth.grid import hansen
from tests.truth.monte_carlo import SIGMAS


class Cut:
    """A SciPy law, truncated by plain sums or quadrature."""

    def __init__(self, law, low=-np.inf, high=np.inf):
        self.law, self.dist, self.low, self.high = law, law.dist, low, high
        self.is_discrete = hasattr(law.dist, "pmf")
        self.above = law.sf(low - self.is_discrete)
        self.mass = self.above - law.sf(high)

    def ppf(self, levels):
        return self.law.isf(self.above - levels * self.mass)

    def logpdf(self, values):
        return (self.law.logpmf if self.is_discrete else self.law.logpdf)(values) - np.log(self.mass)

    logpmf = logpdf

    def cdf(self, values):
        return (self.above - self.law.sf(values)) / self.mass

    def stats(self):
        def mean_of(function):
            if self.is_discrete:
                points = np.arange(max(self.low, 0), min(self.high, 20_000) + 1)
                return function(points) @ np.exp(self.logpmf(points))
            return integrate.quad(
                lambda level: function(self.ppf(level)), 0, 1, epsabs=0, epsrel=1e-8, limit=200
            )[0]

        mean = mean_of(lambda y: y)
        return mean, mean_of(lambda y: (y - mean) ** 2)


CASES = [
    (s.Normal(1, 2), stats.norm(1, 2)),
    (s.StudentT(4.5, 1, 2), stats.t(4.5, 1, 2)),
    (s.StudentT(1e15, 1, 2), stats.norm(1, 2)),
    (s.Uniform(-1, 3), stats.uniform(-1, 4)),
    (s.HalfNormal(2), stats.halfnorm(0, 2)),
    (s.LogNormal(0.3, 0.5), stats.lognorm(0.5, scale=np.exp(0.3))),
    (s.Gamma(0.4, 2), stats.gamma(0.4, scale=0.5)),
    (s.LogGamma(7, 2), stats.loggamma(7, -np.log(2))),
    (s.LogGamma(0.5, 3), stats.loggamma(0.5, -np.log(3))),
    (s.Beta(2, 0.7), stats.beta(2, 0.7)),
    (1 - 2 * s.LogGamma(1, 1), stats.gumbel_r(1, 2)),
    (s.Exponential(3), stats.expon(scale=1 / 3)),
    (s.Exponential(1e-12), stats.expon(scale=1e12)),
    (s.InverseGamma(5, 2), stats.invgamma(5, scale=2)),
    (s.InverseGamma(0.5, 1e-9), stats.invgamma(0.5, scale=1e-9)),
    (s.Poisson(3.5), stats.poisson(3.5)),
    (s.Poisson(12), stats.poisson(12)),
    (s.Poisson(5000), stats.poisson(5000)),
    (s.NegativeBinomial(6, 2.5), stats.nbinom(2.5, 2.5 / 8.5)),
    (s.NegativeBinomial(6, 3e4), stats.nbinom(3e4, 3e4 / 30_006)),
    (s.NegativeBinomial(6, 1e13), stats.poisson(6)),
    (s.NegativeBinomial(6, np.inf), stats.poisson(6)),
    (s.Bernoulli(0.3), stats.bernoulli(0.3)),
    (s.Binomial(12, 0.3), stats.binom(12, 0.3)),
    (s.Binomial(200, 0.9), stats.binom(200, 0.9)),
    (s.Binomial(5, 1), stats.binom(5, 1)),
    (s.Binomial(10**7, 1e-7), stats.binom(10**7, 1e-7)),
    (s.Binomial(10**12, 5e-11), stats.binom(10**12, 5e-11)),
    (s.Categorical([0.2, 0, 0.7, 0.1]), stats.rv_discrete(values=([0, 1, 2, 3], [0.2, 0, 0.7, 0.1]))()),
    (s.Truncated(s.Normal(1, 2), low=0), stats.truncnorm(-0.5, np.inf, 1, 2)),
    (s.Truncated(s.Normal(0, 1), low=40), stats.truncnorm(40, np.inf)),
    (s.Truncated(s.Normal(0, 1), low=-9.1, high=-9), stats.truncnorm(-9.1, -9)),
    (s.Truncated(s.StudentT(6, 0, 1), low=1), Cut(stats.t(6), 1)),
    (s.Truncated(s.StudentT(1, 0, 1), low=-3, high=50), Cut(stats.t(1), -3, 50)),
    (s.Truncated(s.Gamma(0.4, 2), high=1), Cut(stats.gamma(0.4, scale=0.5), high=1)),
    (s.Truncated(s.Beta(2, 3), low=0.5), Cut(stats.beta(2, 3), 0.5)),
    (s.Truncated(s.Poisson(0.01), low=1), Cut(stats.poisson(0.01), 1)),
    (s.Truncated(s.Poisson(5000), low=1, high=4950), Cut(stats.poisson(5000), 1, 4950)),
    (s.Truncated(s.Binomial(30, 0.3), low=12), Cut(stats.binom(30, 0.3), 12)),
    (s.Truncated(s.NegativeBinomial(6, 2.5), low=2, high=9), Cut(stats.nbinom(2.5, 2.5 / 8.5), 2, 9)),
]
WITHOUT_A_TWIN = [
    s.SkewedT(6, -0.4, 1, 2),
    s.WrappedNormal(3, 1.5),
    s.Mixture(0.2, s.Normal(3, 2), s.StudentT(9, 0, 1)),
    s.Binomial(10**9, 0.4),
    s.Truncated(s.SkewedT(6, -0.4, 1, 2), low=0, high=4),
    s.Truncated(s.Mixture(0.2, s.Exponential(1), 2 - s.HalfNormal(1)), low=0.5),
    s.Censored(s.Normal(1, 2), low=0, high=3),
    s.Censored(s.LogNormal(0, 1), high=2),
    s.Censored(s.Poisson(4), low=2, high=5),
    s.ZeroInflated(0.3, s.Poisson(2)),
    s.ZeroInflated(0.3, s.Gamma(2, 1)),
    s.ZeroInflated(0.3, s.Censored(s.Normal(0, 1), low=0)),
    s.Mixture(0.5, s.Censored(s.Normal(0, 1), low=0), s.Normal(0, 1)),
]


def probe_at(value=0.0):
    outline = s.Swarm("sv", filters=1)._frozen.plan.single.outline
    return Probe(outline, np.zeros(3), Steps.evenly(np.full(2, value)), np.zeros((1, 2)), derive_key(0))


@pytest.mark.parametrize(("ours", "scipys"), CASES, ids=[repr(ours) for ours, _ in CASES])
def test_density_cdf_and_moments_match_scipy(ours, scipys):
    points = scipys.ppf(np.linspace(0.001, 0.999, 21))
    density = (
        np.log(scipys.pmf(points))
        if hasattr(scipys, "pmf") and hasattr(scipys.dist, "pmf")
        else scipys.logpdf(points)
    )
    np.testing.assert_allclose(ours.log_density(points), density, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(ours.cdf(points), scipys.cdf(points), rtol=1e-9)
    by_quadrature = isinstance(ours, s.Truncated) and ours.support != "count"
    np.testing.assert_allclose(ours.moments(), scipys.stats(), rtol=1e-5 if by_quadrature else 1e-8)


def test_skewed_t_is_hansens():
    z = np.linspace(-8, 8, 33)
    np.testing.assert_allclose(
        np.exp(s.SkewedT(6, -0.4, 1, 2).log_density(1 + 2 * z)), hansen(z, 6, -0.4) / 2
    )


@pytest.mark.parametrize("law", [ours for ours, _ in CASES] + WITHOUT_A_TWIN, ids=repr)
def test_compiled_draws_follow_the_distribution(law, monkeypatch):
    monkeypatch.setattr("swarm.compiler.emitting.MOST_STATEMENTS", 60)  # a table compiles sooner
    assert disagreement(law, TracedNoise(), probe_at(), np.random.default_rng(0)) is None


def test_a_censored_law_has_its_tails_at_its_bounds():
    ours, plain = s.Censored(s.Normal(1, 2), low=0, high=90), stats.norm(1, 2)
    expected = [-np.inf, plain.logcdf(0), plain.logpdf(1.5), plain.logsf(90), -np.inf]
    np.testing.assert_allclose(ours.log_density(np.array([-1, 0, 1.5, 90, 91])), expected)
    np.testing.assert_allclose(ours.cdf(np.array([-1, 0, 1.5, 90])), [0, *plain.cdf([0, 1.5]), 1])
    mean = plain.expect(lambda y: y, lb=0)
    np.testing.assert_allclose(ours.moments(), [mean, plain.expect(np.square, lb=0) - mean**2], rtol=1e-5)
    counts, masses = np.arange(2, 6), stats.poisson.pmf(np.arange(60), 4)
    masses = np.bincount(np.arange(60).clip(2, 5), masses)[2:]
    ours = s.Censored(s.Poisson(4), low=2, high=5)
    np.testing.assert_allclose(np.exp(ours.log_density(counts)), masses)
    np.testing.assert_allclose(ours.moments(), [counts @ masses, counts**2 @ masses - (counts @ masses) ** 2])


def test_extra_zeros_are_a_mass_beside_a_count_and_beside_a_density():
    counts, amounts = s.ZeroInflated(0.3, s.Poisson(2)), s.ZeroInflated(0.3, s.Exponential(2))
    np.testing.assert_allclose(
        np.exp(counts.log_density(np.arange(3))), [0.3, 0, 0] + 0.7 * stats.poisson.pmf(range(3), 2)
    )
    np.testing.assert_allclose(np.exp(amounts.log_density(np.array([0, 1]))), [0.3, 0.7 * 2 * np.exp(-2)])


class Floor(s.Distribution):
    """A user's own law with an atom."""

    def __init__(self, mean):
        self.mean = mean

    def draw(self, noise):
        return s.maximum(self.mean + noise.normal(), 0)

    def log_density(self, value):
        return s.where(value > 0, s.Normal(self.mean, 1).log_density(value), s.log(self.cdf(0)))

    def cdf(self, value):
        return s.where(value < 0, 0, s.normal_cdf(value - self.mean))

    def moments(self):
        return self.mean, 1


@pytest.mark.parametrize(
    "law",
    [
        Floor,
        lambda x: s.Censored(s.Normal(x, 1), low=-0.3, high=0.9),
        lambda x: s.ZeroInflated(0.4, s.LogNormal(x, 1)),
    ],
)
def test_the_pits_of_a_right_model_are_uniform_where_values_have_atoms(law):
    class Atoms(s.Model):
        def initial(self):
            return s.Normal(0, 0.5)

        def transition(self, x, step):
            return s.Normal(0.6 * x, 0.4)

        def observation(self, x, step):
            return law(x)

    result = s.backtest(s.simulate(Atoms, 150)["value"], Atoms, start=0, filters=4)
    assert result.pit["ks_p"] > 2 * stats.norm.sf(SIGMAS) and result.scored == 150
