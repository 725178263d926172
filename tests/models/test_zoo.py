"""The textbook models of `examples`, against published values and against exact sums."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from examples.sir import Sir
from examples.switching import Switching
from swarm import Normal, check_model, simulate
from tests.truth.monte_carlo import SIGMAS, assert_mean, likelihood_ratios

HAMILTON = {
    "means": [-0.358811, 1.163516],
    "stay": [0.754673, 1 - 0.095915],
    "phi": [0.013486, -0.057521, -0.246983, -0.212923],
    "sigma": np.exp(-0.262658),
}
CONSETT = {"contacts": 3.62925, "at_risk": 0.612564, "reported": 0.055694}


class GivenFourValues(Switching):
    def observation(self, regime, step):
        return Normal(0, 1) if step.index < 4 else super().observation(regime, step)


def assert_switching_likelihood(exact, values):
    exact += stats.norm.logpdf(values[:4]).sum()
    assert_mean(
        likelihood_ratios(exact, values, GivenFourValues, HAMILTON, particles=1000), 1, precision=0.03
    )


def test_hamiltons_likelihood(reference):
    assert_switching_likelihood(-181.26339, pd.read_csv(reference / "zoo" / "hamilton_gnp.csv")["growth"])


def test_the_switching_model_against_a_sum_over_all_regimes():
    values, (low, high) = simulate(Switching, 11, priors=HAMILTON)["value"].to_numpy(), HAMILTON["stay"]
    regimes, moves = np.array(list(product((0, 1), repeat=11))), np.array([[low, 1 - low], [1 - high, high]])
    chances = (
        np.array([1 - high, 1 - low])[regimes[:, 0]]
        / (2 - low - high)
        * moves[regimes[:, :-1], regimes[:, 1:]].prod(axis=1)
    )
    gaps = values - np.array(HAMILTON["means"])[regimes]
    errors = gaps[:, 4:] - sum(phi * gaps[:, 4 - k : -k] for k, phi in enumerate(HAMILTON["phi"], 1))
    assert_switching_likelihood(
        np.log(chances @ stats.norm.pdf(errors, 0, HAMILTON["sigma"]).prod(axis=1)), values
    )


def test_the_consett_measles_likelihood(reference):
    cases = pd.read_csv(reference / "zoo" / "consett_measles.csv")["cases"]
    ratios = likelihood_ratios(-104.32, cases, Sir, CONSETT, filters=64, particles=2000)
    error = np.hypot(ratios.std() / 8, 0.02)  # the reference has an error of its own
    assert abs(ratios.mean() - 1) < SIGMAS * error < 0.25


def test_the_epidemic_against_plain_simulation():
    rng, cases, count = np.random.default_rng(0), [0, 1, 0, 2], 400_000
    susceptible, infected, densities = np.full(count, round(0.612564 * 38_000)), np.ones(count, int), 1.0
    for reported in cases:
        recoveries = 0
        for _ in range(7):
            ill = rng.binomial(susceptible, -np.expm1(-3.62925 * infected / 38_000 / 7))
            well = rng.binomial(infected, -np.expm1(-2 / 7))
            susceptible, infected, recoveries = susceptible - ill, infected + ill - well, recoveries + well
        densities *= stats.nbinom.pmf(reported, 10, 10 / (10 + 0.055694 * recoveries))
    ratios = likelihood_ratios(np.log(densities.mean()), cases, Sir, CONSETT, particles=500)
    error = np.hypot(stats.sem(ratios), stats.sem(densities) / densities.mean())
    assert abs(ratios.mean() - 1) < SIGMAS * error < 0.1


@pytest.mark.parametrize("model", [Switching, Sir])
def test_they_pass_the_check(model):
    report = check_model(model)
    assert report and not report.warnings, report
