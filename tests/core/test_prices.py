"""Prices as they are really quoted, against the truth that they were simulated from."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from swarm import Model, Normal, Swarm, backtest, states
from swarm.core.proportion import OUT_OF_PROPORTION
from swarm.filters.protocol import JUMP, SCALE, TICK
from swarm.models.builtin.market import SeenRounded
from swarm.series.observations import Observations
from swarm.series.window import RecentSeries
from swarm.spec import lookup
from swarm.spec.fields import parse_spec
from swarm.spec.plan import Plan
from tests.truth.monte_carlo import SIGMAS

PRICES = {"transform": "log-return", "filters": 64, "particles": 64}
QUANTILE = stats.norm.isf(0.01)
FAT = (
    stats.t.isf(0.01, 4) / math.sqrt(2) / QUANTILE
)  # the most that the prior's heavy tails add to normal ones


def walk(count, sd=0.015, start=100.0, seed=0):
    returns = np.random.default_rng(seed).normal(0, sd, count)
    return pd.Series(start * np.exp(returns.cumsum()), pd.bdate_range("2022-01-03", periods=count))


def bars(days, frequency="30min", zone=None):
    """A night is five times as risky as a bar, a weekend seven times, and the first bar twice."""
    times = pd.date_range("2024-01-08", periods=days * 1440, freq="min", tz=zone).floor(frequency).unique()
    times = times[times.indexer_between_time("10:00", "16:00")]
    times = times[times.day_of_week < 5]
    is_first = np.diff(times.day_of_year, prepend=0) != 0
    scales = np.where(is_first, np.where(times.day_of_week == 0, 7, 5), np.where(np.roll(is_first, 1), 2, 1))
    return pd.Series(100 * np.exp(np.random.default_rng(1).normal(0, 0.002 * scales).cumsum()), times)


def forecast_of(prices, model=None, horizon=1, **spec):
    with Swarm(model, **PRICES | spec) as swarm:
        swarm.update(prices)
        return swarm.forecast(horizon)


def risk(forecast, step=0):
    return forecast.steps[step]["cumulative"]["value_at_risk"]["0.01"]


def assert_near(found, truth, count):
    """An sd that rests on `count` normal values has a relative error of about 1 / √(2 count)."""
    error = SIGMAS / math.sqrt(2 * count)
    assert -error < math.log(found / truth) < error + math.log(FAT)


def tape_of(prices):
    series = RecentSeries.empty(Plan.of(parse_spec(PRICES)).rules)
    return series.extended(series.check(Observations.of(prices)))


def test_ordinary_prices_get_the_numbers_of_returns_to_the_bit():
    ours, theirs = (forecast_of(walk(120), model, 3).to_dict() for model in (None, "returns"))
    assert (ours["model"], ours["steps"], ours["warnings"]) == ("market", theirs["steps"], [])


@pytest.mark.parametrize(
    "given", [{"priors": {"phi": 0.9}}, {"proposal": {"phi": "uniform(0, 1)"}}, {"method": "bootstrap"}]
)
def test_the_default_stays_returns_for_the_fields_that_were_written_for_it(given):
    assert Swarm(**PRICES, **given).spec["model"] == "returns"


def test_a_users_own_model_of_that_name_comes_first(monkeypatch, tmp_path):
    class Market(Model):
        initial = transition = observation = lambda *_: Normal(0, 1)

    Swarm(**PRICES).save(tmp_path / "ours")
    monkeypatch.setitem(lookup._from_files, "Market", Market)
    assert (lookup.find_model("market"), Swarm.load(tmp_path / "ours").spec["model"]) == (Market, "market")


@pytest.mark.parametrize("scale", [0.002, 0.05, 2.0])
@pytest.mark.parametrize("value", [0.0, 0.1, -0.3, 5.0])
def test_the_chance_of_a_rounded_return_is_that_of_quadrature(scale, value):
    law, below, above = stats.t(4, 0.001, scale), 0.11, 0.09
    sides = (
        integrate.quad(
            lambda gap, width=width: law.pdf(value + gap) * (1 - gap / width), *sorted([0, width]), epsabs=0
        )[0]
        for width in (-below, above)
    )
    exact = math.log(sum(sides) / 0.1)
    assert SeenRounded(0.001, scale, below, above).log_density(value) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(("tick", "start", "factor"), [(0.01, 0.15, 1.0), (1 / 16, 1.0, 0.9731)])
def test_a_coarse_tick_gives_a_risk_of_one_tick(tick, start, factor):
    true = walk(300, 0.015, start, seed=2)
    prices = (true / tick).round() * tick * factor
    prices.iloc[:240] *= 0.98  # a dividend
    forecast, last = forecast_of(prices, horizon=40), prices.iloc[-1]
    assert risk(forecast) == pytest.approx(-math.log1p(-tick * factor / last))
    assert "ticks of" in forecast.warnings[0] and not any("stale" in text for text in forecast.warnings)
    # Rounding does not add up over the steps. The changes that were seen say how far the true price moves.
    ticks = (last - forecast.steps[-1]["level"]["quantiles"]["0.01"]) / (tick * factor)
    assert ticks == pytest.approx(round(ticks))
    lowest = round(true.iloc[-1] * math.exp(-QUANTILE * 0.015 * math.sqrt(40)) / tick) * tick * factor
    assert_near(risk(forecast, 39), math.log(last / lowest), np.count_nonzero(np.diff(prices)))


def test_rounded_forecasts_are_calibrated_and_have_states():
    prices = walk(400, 0.02, 0.3, seed=3).round(2)
    assert backtest(prices, start=100, **PRICES).pit["ks_p"] > 0.001
    assert np.isfinite(states(prices[:80], **PRICES).to_frame()["fast.mean"]).all()


def test_days_without_trades_do_not_hide_the_risk():
    traded = walk(400)
    forecast = forecast_of(traded.where(np.random.default_rng(0).random(400) < 0.4).ffill().dropna())
    assert_near(risk(forecast), QUANTILE * 0.015 / math.sqrt(0.4), 160)
    assert any("stale" in text for text in forecast.warnings)


def test_a_night_is_riskier_than_a_bar_and_the_open_than_noon():
    prices = bars(88)  # which ends at a Thursday's close
    steps = forecast_of(prices, horizon=14).steps
    assert (steps[0]["time"], steps[13]["time"]) == ("2024-04-05T10:00:00", "2024-04-08T10:00:00")
    for step, scale, count in ((0, 5, 50), (1, 2, 64), (5, 1, 64), (13, 7, 25)):
        assert_near(steps[step]["sd"], 0.002 * scale, count)
    assert steps[13]["sd"] > steps[0]["sd"] > steps[1]["sd"] > 1.3 * steps[5]["sd"]
    assert "night" in " ".join(forecast_of(prices[:60], "returns").warnings)


@pytest.mark.parametrize(("frequency", "days"), [("min", 4), ("5min", 67)])
def test_the_next_night_is_known_for_short_bars_and_in_utc(frequency, days):
    series = tape_of(bars(days, frequency, "America/New_York").tz_convert("UTC"))
    ahead = series.steps_ahead(np.empty((30, 0)), series.future_times(30)).trading[:, SCALE]
    assert ahead[0] > 3 * ahead[-1]


@pytest.mark.parametrize(
    ("factor", "stop", "named"),
    [
        (4, None, "4-for-1 split"),
        (2, None, "2-for-1"),
        (0.1, None, "1-for-10 reverse"),
        (0.01, 160, "pounds and pence"),
    ],
)
def test_an_old_jump_is_named_and_does_not_inflate_the_risk(factor, stop, named):
    true = walk(400)
    prices = true.copy()
    prices.iloc[150:stop] /= factor
    forecast = forecast_of(prices)
    for warning, day in zip(forecast.warnings, true.index[[150, stop] if stop else [150]], strict=True):
        assert named in warning and str(day.date()) in warning
    assert_near(risk(forecast), QUANTILE * 0.015, 400)
    assert named in forecast_of(prices, "returns", source="prior").warnings[0]


@pytest.mark.parametrize("fall", [0.2, 0.5, 0.8])
def test_a_real_crash_raises_the_risk_even_if_it_looks_like_a_split(fall):
    prices = walk(250)
    calm = risk(forecast_of(prices))
    prices.iloc[-1] *= 1 - fall
    assert risk(forecast_of(prices)) > 1.5 * calm


def test_a_unit_that_flickers_is_set_aside_every_time():
    prices = walk(300)
    prices.iloc[-90::3] *= 100
    assert np.count_nonzero(tape_of(prices).window.trading[:, JUMP]) == 60


def test_a_change_of_spacing_is_warned_of():
    prices = pd.concat([walk(60), bars(2)])
    assert "spacing" in " ".join(forecast_of(prices, source="prior").warnings)


def test_batches_workers_and_saving_change_no_bit(tmp_path):
    prices = (bars(12) / 50).round(2)
    prices.iloc[70:] /= 2
    whole = Swarm(**PRICES, workers=1)
    whole.update(prices)
    window = whole._frozen.series.window
    assert window.trading[:, [TICK, JUMP]].any(axis=0).all() and np.ptp(window.trading[:, SCALE])
    parts = Swarm(**PRICES, workers=3)
    for part in np.split(np.arange(len(prices)), [1, 2, 13, 14, 69, 70, 71, 100]):
        parts.update(prices.iloc[part])
        parts.save(tmp_path / "saved")
        parts = Swarm.load(tmp_path / "saved", workers=3)
    frozen = parts._frozen
    halves = [frozen.mixture[0].filters.gather().part(*ends) for ends in ((0, 9), (9, 64))]
    shards = tuple(frozen.mixture[0].filters.shards[0]._replace(filters=half) for half in halves)
    members = replace(frozen.mixture[0], filters=replace(frozen.mixture[0].filters, shards=shards))
    parts._frozen = replace(frozen, mixture=type(frozen.mixture)([members]))
    assert parts.forecast(15).to_dict() == whole.forecast(15).to_dict()


@pytest.mark.parametrize(
    ("model", "spec", "values"),
    [
        ("sv-taylor", {"transform": "log-return", "priors": {"beta": 1, "sigma": 0.01}}, walk(60)),
        ("sv", {"transform": "log-return", "priors": {"mu": -25, "phi": 0.5, "sigma": 0.1}}, walk(60)),
        ("local-level", {}, 100 + np.sin(np.arange(200)) + 1e4 * (np.arange(200) == 50)),
    ],
)
def test_a_spread_out_of_all_proportion_is_said_first(model, spec, values):
    swarm = Swarm(model, filters=64, **spec)
    swarm.update(values)
    assert swarm.forecast().warnings[0].startswith(OUT_OF_PROPORTION)


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("penny_ticks", 0.08, 0.11), ("intraday_overnight", 0.022, 0.034), ("old_split", 0.031, 0.039)],
)
def test_the_reference_prices(reference, name, low, high):
    prices = pd.read_csv(reference / "cases" / "series" / f"{name}.csv", index_col=0, parse_dates=True)
    assert low < risk(forecast_of(prices)) < high
