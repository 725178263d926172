import numpy as np

from swarm.learning.tempering import tabulated, temper
from swarm.models.priors import Prior
from swarm.spec.space import ParameterSpace
from tests.truth.monte_carlo import assert_mean


def test_the_population_holds_a_normal_posterior_and_its_evidence():
    centre, sd = np.array([1.5, -1.0, 0.0]), np.array([0.2, 0.5, 50.0])
    runs = [
        temper(lambda z: -(((z - centre) / sd) ** 2).sum(axis=1) / 2, 3, 256, np.random.default_rng(seed))
        for seed in range(40)
    ]
    mean, variance = centre / (1 + sd**2), sd**2 / (1 + sd**2)
    for n in range(3):
        assert_mean([run.z[:, n].mean() for run in runs], mean[n], precision=0.02)
        assert_mean([((run.z[:, n] - mean[n]) ** 2).mean() / variance[n] for run in runs], 1, precision=0.03)
    exact = (np.log(variance) - centre**2 / (1 + sd**2)).sum() / 2
    misses = np.array([run.log_evidence - exact for run in runs])
    assert_mean(np.exp(misses), 1, precision=0.04)
    assert 0.5 < np.mean([run.error for run in runs]) / misses.std() < 2


def test_the_table_of_quantiles_is_the_priors():
    space = ParameterSpace(
        {"a": Prior.parse("lognormal(-1, 1.7)"), "b": 3.0, "c": Prior.parse("beta(3, 0.7)")}
    )
    z = np.random.default_rng(0).normal(0, 1.5, (200, 2))
    np.testing.assert_allclose(tabulated(space)(z), space.from_normal(z), rtol=1e-3)
