import numpy as np
import pandas as pd
import pytest
from scipy import stats

from swarm import InputError, backtest, simulate
from swarm.core.scoring import MOST_DRAWS
from swarm.evaluation.calibration import coverage, ljung_box
from tests.truth.kalman import kalman, linear_series
from tests.truth.monte_carlo import SIGMAS, assert_mean

THETA = {"mu": 1.0, "phi": 0.8, "sigma": 0.6, "tau": 0.7}


@pytest.mark.parametrize("method", ["bootstrap", "fully-adapted"])
def test_scores_match_the_kalman_filter(method):
    values = linear_series(200, **THETA)
    values[50] = np.nan
    result = backtest(
        values, "linear-gaussian", priors=THETA, start=10, filters=16, particles=4096, method=method
    )
    frame, filtered = result.to_frame(), kalman(values, **THETA)
    mean, sd = filtered.means[10:-1], filtered.sds[10:-1]
    z = (values[10:] - mean) / sd
    exact = {
        "mean": mean,
        "sd": sd,
        "quantiles.0.05": stats.norm.ppf(0.05, mean, sd),
        "pit": stats.norm.cdf(z),
        "log_score": stats.norm.logpdf(z) - np.log(sd),
        "crps": sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)),
    }
    assert result.scored == 189
    assert result.log_score == pytest.approx(frame["log_score"].mean())
    for column, truth in exact.items():
        assert frame[column].isna().tolist() == np.isnan(truth).tolist()
        assert_mean((frame[column] - truth).dropna(), 0, precision=3 / np.sqrt(MOST_DRAWS * result.scored))


def test_changing_later_values_changes_no_earlier_forecast_or_score():
    calm = 0.01 * np.random.default_rng(0).standard_normal(160)
    crashed = np.concatenate([calm[:100], [-0.15], 5 * calm[101:]])
    spec = {"transform": "log-return", "start": 0, "filters": 256, "particles": 32}
    first, second = (
        backtest(np.exp(np.cumsum([0, *returns])), **spec).to_frame() for returns in (calm, crashed)
    )
    pd.testing.assert_frame_equal(first.loc[:100], second.loc[:100], check_exact=True)
    forecast = first.columns.drop(["time", "value", "pit", "log_score", "crps"])
    assert first.loc[101, forecast].equals(second.loc[101, forecast])
    assert second.loc[102, "sd"] > first.loc[102, "sd"]


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_true_model_of_counts_is_calibrated_and_a_wrong_one_is_not(horizon):
    theta = {"mu": 0, "phi": 0.8, "sigma": 0.4}
    counts = simulate("poisson", 600, priors=theta)["value"]
    right, wrong = (
        backtest(counts, "poisson", priors=priors, start=0, horizon=horizon, filters=4, particles=500).pit
        for priors in (theta, theta | {"mu": 1.5, "sigma": 0.05})
    )
    assert right["count"] == 600 // horizon
    assert min(right["ks_p"], right["ljung_box_p"]) > 0.01
    assert wrong["ks_p"] < 1e-6


def test_a_counts_pit_is_uniform_over_its_step_of_the_cdf():
    counts = np.random.default_rng(0).poisson(1, 500)
    theta = {"mu": 0, "phi": 0, "sigma": 1e-12}
    pit = backtest(counts, "poisson", priors=theta, start=0, filters=1, particles=8).to_frame()["pit"]
    within = (pit - stats.poisson.cdf(counts - 1, 1)) / stats.poisson.pmf(counts, 1)
    assert within.between(0, 1).all()
    assert stats.kstest(within, "uniform").pvalue > 2 * stats.norm.sf(SIGMAS)


def test_distant_pits_are_of_the_last_value_given_what_was_known_before_the_first():
    # Each lies in the middle of a bin, some eight standard errors from its edges.
    pits, values = [0.05, 0.15, 0.15, 0.85, 0.25, 0.05, 0.65, 0.15, 0.95, 0.05], []
    for pit in pits:
        ahead = kalman([*values, np.nan, np.nan], **THETA)
        values += [4.0, 3.0, stats.norm.ppf(pit, ahead.means[-1], ahead.sds[-1])]
    spec = {"priors": THETA, "method": "fully-adapted", "filters": 4, "particles": 4000}
    found = backtest(values, "linear-gaussian", start=0, horizon=3, **spec).pit
    assert found["histogram"] == np.histogram(pits, 10, (0, 1))[0].tolist()


def test_the_summary_is_of_the_scores_in_the_frame():
    values = linear_series(120, **THETA) - 1.5  # too low, so that the two tails differ
    values = np.minimum(values, 1)
    values[60] = np.nan
    spec = {"priors": THETA, "method": "bootstrap", "filters": 4, "start": 10}
    result = backtest(values, "linear-gaussian", **spec)
    frame = result.to_frame().dropna(subset="value")
    pit, count = frame["pit"].to_numpy(), len(frame)
    assert result.crps == pytest.approx(frame["crps"].mean())
    assert result.pit["histogram"] == np.bincount((10 * pit).astype(int), minlength=10).tolist()
    assert result.pit["ks_p"] == pytest.approx(stats.kstest(pit, "uniform").pvalue, rel=1e-6, abs=0)
    products = np.correlate(pit - pit.mean(), pit - pit.mean(), "full")[count - 1 : count + 10]
    statistic = count * (count + 2) * np.sum((products[1:] / products[0]) ** 2 / (count - np.arange(1, 11)))
    assert result.pit["ljung_box_p"] == pytest.approx(stats.chi2.sf(statistic, 10), rel=1e-6, abs=0)
    for found, level in zip(result.coverage, (0.01, 0.025, 0.05), strict=True):
        assert (found["breaches"], found["expected"]) == ((pit < level).sum(), pytest.approx(level * count))


def test_the_value_that_anchors_a_level_is_not_scored():
    values, theta = [np.nan, 50, 51, 49.5], {"sigma": 1, "tau": 1}
    results = [
        backtest(values, "local-level", priors=theta, method="bootstrap", start=0, filters=8, seed=seed)
        for seed in range(24)
    ]
    assert {result.scored for result in results} == {2}
    exact = kalman(values, 0, 1, **theta).log_likelihood
    assert_mean([np.exp(2 * result.log_score - exact) for result in results], 1, precision=0.01)


def test_nothing_to_score_is_refused():
    with pytest.raises(InputError, match="has 3 modelled value"):
        backtest([1, 2, 3], "sv", start=3)


def test_kupiec_and_christoffersen_against_the_g_test():
    breached = np.zeros(250, bool)
    breached[[10, 11, 12, 100, 101, 180, 200]] = True
    found = coverage(breached, 0.01)
    frequency = stats.power_divergence([7, 243], [2.5, 247.5], lambda_=0)
    clustering = stats.chi2_contingency([[238, 4], [4, 3]], correction=False, lambda_=0)
    assert found["breaches"] == 7
    assert found["kupiec_p"] == pytest.approx(frequency.pvalue)
    assert found["independence_p"] == pytest.approx(clustering.pvalue)
    assert found["christoffersen_p"] == pytest.approx(
        stats.chi2.sf(frequency.statistic + clustering.statistic, 2)
    )
    assert coverage(np.zeros(250, bool), 0.01)["kupiec_p"] == pytest.approx(
        stats.chi2.sf(-500 * np.log(0.99), 1)
    )


def test_ljung_box_has_its_size_and_power():
    noise = np.random.default_rng(0).random((2000, 300))
    rejected = np.mean([ljung_box(row, 10) < 0.05 for row in noise])
    assert abs(rejected - 0.05) < SIGMAS * np.sqrt(0.05 * 0.95 / len(noise))
    assert ljung_box(noise[0, 1:] + noise[0, :-1], 10) < 1e-6
