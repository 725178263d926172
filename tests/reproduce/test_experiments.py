"""Each experiment at a tiny size, against what must hold at any size."""

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats

import swarm
from benchmarks.reproduce import brown, bui_quang, designs, efficiency, log_scores, real_series
from benchmarks.reproduce.experiment import Setting
from benchmarks.reproduce.filters import filters_at, plan_for


@pytest.fixture
def setting(tmp_path):
    return Setting(figures=tmp_path)


def test_brown_draws_both_figures_with_bands_that_hold_most_values(setting):
    findings = brown.run(setting, brown.Sizes(length=82, large_swarm=64, small_swarm=16, repeats=3))
    assert [row["Observations"] for row in findings.rows] == ["3-22", "23-42", "43-62", "63-82"]
    assert np.mean([float(row["Within ±2 sd"].rstrip("%")) for row in findings.rows]) > 85
    assert all(imread(setting.figures / f"brown-{number}.png").std() > 0 for number in (1, 2))


def test_browns_second_moment_is_the_one_that_a_swarm_forecasts():
    values = swarm.simulate("sv-taylor", 20, priors=brown.TRUTH)["value"].to_numpy()
    with swarm.Swarm("sv-taylor", source="prior", workers=1) as forecaster:
        forecaster.update(values)
        expected = forecaster.forecast().steps[0]["second_moment"]
    assert brown.second_moments(values, 256)[-1] == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("horizon", [1, 5])
def test_pits_are_uniform_and_each_belongs_to_its_own_value(horizon):
    values = swarm.simulate("kitagawa", 501)["value"].to_numpy(copy=True)
    values[-1] = 1000
    pits = bui_quang.pits(filters_at(plan_for("kitagawa", 400), bui_quang.TRUTH, 1), values, horizon)
    assert len(pits) == 500 // horizon
    assert pits[-1] == 1
    assert stats.kstest(pits, "uniform").pvalue > 0.01


def test_bui_quang_has_a_row_for_each_cell_of_the_tables(setting):
    findings = bui_quang.run(setting, bui_quang.Sizes(runs=2, steps=30))
    assert [(row["h"], row["N"]) for row in findings.rows] == [
        (horizon, particles) for horizon in (1, 5) for particles in (50, 100, 200, 400)
    ]


@pytest.mark.parametrize(
    ("means", "rises"), [([0.1, 0.52, 0.5], True), ([0.1, 0.5, 0.3], False), ([0.5, 0.5, 0.49], False)]
)
def test_a_rise_may_dip_only_within_its_error(means, rises):
    assert bui_quang.rises(np.array(means), np.full(3, 0.03)) is rises


def test_precise_data_favour_the_filters_that_look_at_them(setting):
    sizes = efficiency.Sizes(60, 200, 60, 10, timed_weights=1, iterations=40, affordable_weights=50)
    findings = efficiency.run(setting, sizes, [designs.LINEAR_HIGH])
    rows = {row["Filter"]: row for row in findings.rows}
    assert rows["FAPF"]["N_opt"] < rows["DPF"]["N_opt"] < rows["BPF"]["N_opt"]
    assert rows["BPF"]["IF"] == "not run"
    assert float(rows["DPF"]["IF"].split("-")[0]) >= 1


def test_the_score_of_a_log_square_is_its_density_and_a_zero_has_none():
    returns = np.array([-2.0, 0.3, 0.0])
    scores = log_scores.of_log_square(stats.norm.logpdf(returns), returns)
    assert scores[:2] == pytest.approx(stats.loggamma(0.5, loc=np.log(2)).logpdf(np.log(returns[:2] ** 2)))
    assert np.isnan(scores[2])


def test_filters_score_alike_and_the_index_is_skipped_without_its_data(setting):
    sizes = log_scores.Sizes(length=60, unscored=40, refresh_every=12, particles=32, warmup=0, iterations=40)
    findings = log_scores.run(setting, sizes)
    scores = np.reshape([float(row["Mean log score"]) for row in findings.rows], (2, 4))
    assert np.ptp(scores, axis=1).max() < 0.2
    assert not findings.targets
    assert "Skipped: the S&P 500, since SWARM_REFERENCE_DATA is not set" in findings.markdown()


def test_historical_crps_agrees_with_its_definition():
    past, value = np.array([3.0, 1.0, 4.0, 1.0]), 2.5
    expected = np.abs(past - value).mean() - np.abs(past - past[:, np.newaxis]).mean() / 2
    assert real_series.historical_crps(np.append(past, value), 4) == pytest.approx(expected)
