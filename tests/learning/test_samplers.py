import numpy as np
import pytest
from scipy import special, stats
from scipy.signal import lfilter

from swarm import Swarm, fit, simulate
from swarm.io.draws import read_draws
from swarm.learning import importance
from swarm.learning.mixing import inefficiency, r_hat
from swarm.learning.pmmh import _Walk
from swarm.learning.proposal import MultivariateT
from tests.truth.kalman import kalman, linear_series
from tests.truth.monte_carlo import SIGMAS, likelihood_ratios

KNOWN = {"mu": 0, "sigma": 0.6, "tau": 0.8}
LINEAR = linear_series(100, phi=0.7, **KNOWN)


def assert_matches_quadrature(posterior, low, high):
    phi = low + (high - low) * (np.arange(60) + 0.5) / 60
    log_likelihoods = np.array([kalman(LINEAR, phi=value, **KNOWN).log_likelihood for value in phi])
    weights = special.softmax(log_likelihoods)
    mean, error = weights @ phi, 1 / np.sqrt(posterior.effective_draws)
    assert error < 0.1
    assert abs(posterior.parameters["phi"]["mean"] - mean) < SIGMAS * error * np.sqrt(
        weights @ (phi - mean) ** 2
    )
    if posterior.log_evidence is not None:
        assert abs(posterior.log_evidence - special.logsumexp(log_likelihoods, b=1 / 60)) < SIGMAS * error


@pytest.mark.parametrize("sampler", ["importance", "pmmh"])
@pytest.mark.parametrize(
    "method", ["guided", "auxiliary", "fully-adapted", "unscented", "data-driven", "unscented-data-driven"]
)
def test_every_method_works_in_both_samplers(method, sampler):
    priors = KNOWN | {"phi": "uniform(0, 1)"}
    posterior = fit(
        LINEAR, "linear-gaussian", priors=priors, method=method, sampler=sampler, iterations=500, filters=512
    )
    assert_matches_quadrature(posterior, 0, 1)


@pytest.mark.parametrize("sampler", ["importance", "pmmh"])
def test_a_narrow_prior_mixes(sampler):
    priors = KNOWN | {"phi": "uniform(0.97, 0.99)"}
    posterior = fit(LINEAR, "linear-gaussian", priors=priors, sampler=sampler, iterations=1000, filters=1024)
    assert not posterior.warnings
    assert_matches_quadrature(posterior, 0.97, 0.99)


def test_a_sampler_that_is_lost_falls_back_on_pmmh(monkeypatch):
    monkeypatch.setattr(importance, "_scout", lambda *_: MultivariateT(np.array([-2.0]), np.array([[0.3]])))
    monkeypatch.setattr(importance, "FULL_ROUNDS", 1)
    posterior = fit(LINEAR, "linear-gaussian", priors=KNOWN | {"phi": "uniform(0, 1)"}, filters=512)
    assert_matches_quadrature(posterior, 0, 1)


def test_a_posterior_on_a_few_heavy_weights_is_reported():
    priors = {"mu": 0, "sigma": 0.6, "tau": 0.01, "phi": "uniform(0, 1)"}
    starving, warning = fit(
        LINEAR, "linear-gaussian", priors=priors, method="bootstrap", particles=4, filters=256
    ).warnings
    assert "starve" in starving
    assert "effective draws" in warning


def test_intervals_cover_the_parameters_that_made_the_data():
    priors, runs, covered = (
        {"mu": "normal(0, 1)", "phi": "uniform(0.5, 0.99)", "sigma": "halfnormal(0.5)"},
        120,
        [],
    )
    for seed in range(runs):
        frame = simulate("sv", 100, priors=priors, seed=seed)
        found = fit(frame["value"], "sv", priors=priors, filters=512, particles=64, seed=seed).parameters
        truth = frame.attrs["parameters"]
        covered.append(
            [found[n]["quantiles"]["0.05"] <= truth[n] <= found[n]["quantiles"]["0.95"] for n in priors]
        )
    assert (np.abs(np.mean(covered, axis=0) - 0.9) < 3 * np.sqrt(0.9 * 0.1 / runs)).all()


def test_a_stuck_chain_is_reported_with_the_particles_to_use():
    returns = simulate("sv", 2000, priors={"mu": 0, "phi": 0.95, "sigma": 0.3})["value"]
    posterior = fit(returns, "sv", sampler="pmmh", particles=20, iterations=400)
    advised = posterior.diagnostics["optimal_particles"]
    assert advised > 200
    assert "stuck" in posterior.warnings[0]
    assert f"use {advised} particles" in posterior.warnings[0]


def test_the_advised_particles_give_the_likelihood_its_best_variance():
    priors = KNOWN | {"phi": "uniform(0.69, 0.71)"}
    spec = {"method": "bootstrap", "sampler": "pmmh", "particles": 4096, "iterations": 8}
    advised = fit(LINEAR, "linear-gaussian", priors=priors, **spec).diagnostics["optimal_particles"]
    theta = KNOWN | {"phi": 0.7}
    ratios = likelihood_ratios(0, LINEAR, "linear-gaussian", theta, method="bootstrap", particles=advised)
    # The advice rests on the variance of 64 estimates, and this check on that of 400.
    assert abs(np.log(np.log(ratios).var() / 0.85)) < SIGMAS * np.sqrt(2 / 63 + 2 / 399)


def test_rejections_alone_leave_the_walk_usable():
    walk = _Walk(MultivariateT.like_prior(3))
    for _ in range(8):
        walk.adapt(np.ones((200, 4, 3)), 0.0)
    assert np.linalg.eigvalsh(np.cov(walk.steps(1000, np.random.default_rng(0)).T)).min() > 0.1


def test_draws_go_out_to_csv_and_come_back(tmp_path):
    posterior = fit(LINEAR, "linear-gaussian", filters=256)
    posterior.to_csv(tmp_path / "draws.csv")
    values, weights = read_draws(tmp_path / "draws.csv", list(posterior.parameters))
    for draws in ({"values": values, "weights": weights}, posterior, posterior.to_frame()):
        found = Swarm("linear-gaussian", draws=draws).parameters
        assert found["phi"]["mean"] == pytest.approx(posterior.parameters["phi"]["mean"])


def test_convergence_measures_on_chains_of_known_dependence():
    chains = lfilter([1], [1, -0.8], stats.norm.rvs(size=(4, 50_000), random_state=0))
    # The estimate's relative variance is about 4 × (lags summed) / draws.
    assert inefficiency(chains) == pytest.approx(1.8 / 0.2, rel=SIGMAS * np.sqrt(4 * 30 / chains.size))
    assert r_hat(chains) < 1.01 < r_hat(chains + np.arange(4)[:, None])
    assert r_hat(chains + np.linspace(0, 4, chains.shape[1])) > 1.1  # they agree, but all drift
    assert r_hat(np.ones((4, 100))) == inefficiency(np.ones((4, 100))) == np.inf
