import numpy as np
import pytest
from scipy import stats

import swarm as s
from swarm.evaluation.agreement import Probe, disagreement
from swarm.filters.particle.program import write_program
from swarm.numerics.random import derive_key
from swarm.spec.lookup import find_model
from tests.truth.grid import hansen

CASES = [
    (s.Normal(1, 2), stats.norm(1, 2)),
    (s.StudentT(4.5, 1, 2), stats.t(4.5, 1, 2)),
    (s.Uniform(-1, 3), stats.uniform(-1, 4)),
    (s.HalfNormal(2), stats.halfnorm(0, 2)),
    (s.LogNormal(0.3, 0.5), stats.lognorm(0.5, scale=np.exp(0.3))),
    (s.Gamma(0.4, 2), stats.gamma(0.4, scale=0.5)),
    (s.LogGamma(7, 2), stats.loggamma(7, -np.log(2))),
    (s.LogGamma(0.5, 3), stats.loggamma(0.5, -np.log(3))),
    (s.Beta(2, 0.7), stats.beta(2, 0.7)),
    (1 - 2 * s.LogGamma(1, 1), stats.gumbel_r(1, 2)),
    (s.Poisson(3.5), stats.poisson(3.5)),
    (s.Poisson(12), stats.poisson(12)),
    (s.Poisson(5000), stats.poisson(5000)),
    (s.NegativeBinomial(6, 2.5), stats.nbinom(2.5, 2.5 / 8.5)),
    (s.Bernoulli(0.3), stats.bernoulli(0.3)),
]
WITHOUT_A_TWIN = [
    s.SkewedT(6, -0.4, 1, 2),
    s.WrappedNormal(3, 1.5),
    s.Mixture(0.2, s.Normal(3, 2), s.StudentT(9, 0, 1)),
]


@pytest.mark.parametrize(("ours", "scipys"), CASES, ids=[repr(ours) for ours, _ in CASES])
def test_density_cdf_and_moments_match_scipy(ours, scipys):
    points = scipys.ppf(np.linspace(0.001, 0.999, 21))
    density = scipys.logpmf if hasattr(scipys.dist, "pmf") else scipys.logpdf
    np.testing.assert_allclose(ours.log_density(points), density(points), rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(ours.cdf(points), scipys.cdf(points), rtol=1e-9)
    np.testing.assert_allclose(ours.moments(), scipys.stats(), rtol=1e-8)


def test_skewed_t_is_hansens():
    z = np.linspace(-8, 8, 33)
    np.testing.assert_allclose(
        np.exp(s.SkewedT(6, -0.4, 1, 2).log_density(1 + 2 * z)), hansen(z, 6, -0.4) / 2
    )


@pytest.mark.parametrize("distribution", [ours for ours, _ in CASES] + WITHOUT_A_TWIN, ids=repr)
def test_compiled_draws_follow_the_distribution(distribution):
    probe = Probe(
        write_program(find_model("sv")).outline, np.zeros(3), np.empty(0), np.zeros((2, 2)), derive_key(0)
    )
    assert disagreement(distribution, probe, np.random.default_rng(0)) is None
