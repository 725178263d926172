"""Ordinary inputs that break filters."""

import json

import numpy as np
import pandas as pd
import pytest

from swarm import InputError, Model, Normal, Swarm, SwarmError, Uniform, fit, prior, simulate, sqrt
from tests.truth.monte_carlo import SIGMAS

SMALL = {"filters": 256, "particles": 64}
CALM = 0.01 * np.random.default_rng(0).standard_normal(200)


def fed(values, model=None, **spec):
    swarm = Swarm(model, **SMALL | spec)
    swarm.update(values)
    return swarm


def by_year(years):
    return pd.Series(1.0, pd.Index(years, name="year"))


def warned(swarm, text):
    return any(text in warning for warning in swarm.forecast().warnings)


def value_at_risk(swarm):
    return swarm.forecast().steps[0]["cumulative"]["value_at_risk"]["0.01"]


@pytest.mark.parametrize("model", ["sv", "returns"])
def test_a_crash_widens_the_forecast_and_is_named(model):
    swarm = fed(CALM, model)
    before = value_at_risk(swarm)
    assert not swarm.forecast().warnings
    swarm.update(-0.9)
    assert 1.5 * before < value_at_risk(swarm) < np.inf
    assert warned(swarm, "Observation 201 (-0.9)")


def test_the_likelihood_has_no_floor():
    swarm = fed([1e6], "sv", priors={"mu": 0, "phi": 0, "sigma": 1e-12})
    assert swarm.forecast().log_evidence == pytest.approx(-0.5e12)


class Fragile(Model):
    floor: float = prior(-1.0)

    def initial(self):
        return Normal(0, 1)

    def transition(self, x, step):
        return Normal(0, 1)

    def observation(self, x, step):
        return Normal(0, sqrt(x - self.floor - 100 * (step.index == 5)))


def test_nan_particles_and_filters_get_no_weight_and_are_counted():
    some_particles = fed([0.5], Fragile, filters=100, particles=100)
    (count,) = (int(word) for word in some_particles.forecast().warnings[-2].split() if word.isdigit())
    assert abs(count - 1587) < SIGMAS * np.sqrt(1587)
    assert some_particles.expectation(lambda x, theta: x < -1) == 0

    some_filters = fed([0.5], Fragile, draws={"floor": [-9.0, 50.0, -9.0]}, filters=3)
    assert warned(some_filters, "1 of 3 filters")
    assert some_filters.parameters["floor"]["mean"] == -9


@pytest.mark.parametrize(
    ("model", "spec", "good", "bad", "message"),
    [
        (Fragile, {}, [0.1] * 3, [0.1, 0.1, 0.1, 0.1], "row 3: no particle"),
        ("poisson", {}, [1, 2], [3, -1], "row 2: poisson cannot produce -1"),
        ("poisson", {}, [1, 2], [2.5], "row 1: poisson cannot produce 2.5"),
        ("duration", {}, [1, 2], [1, -3, -4], r"row 2: duration cannot produce -3.*1 more"),
        ("sv", {}, [1, 2], [1, 1e308], "row 2: 1e.308 is too large"),
        ("sv", {}, [1, 2], [np.inf], "row 1: inf is too large"),
        ("sv", {}, [1, 2], [1, "2"], "row 2: the value '2' is not a number"),
        ("sv", {}, [1, 2], [[1, 2], [3, 4]], "one series"),
        ("sv", {}, [1, 2], "prices.csv", "read_series"),
        ("sv", {"transform": "log-return"}, [17], [18, 0, -5, 9], "row 2: the price 0 .*'difference'"),
        (
            "sv",
            {},
            by_year([2001]),
            by_year([2002, 2002]),
            "row 2: the time 2002 is not after",
        ),
        (
            "sv",
            {},
            by_year([2001]),
            by_year([2000]),
            "row 1: the time 2000 is not after 2001",
        ),
    ],
)
def test_a_wrong_batch_is_refused_by_row_and_leaves_no_trace(model, spec, good, bad, message):
    swarm = fed(good, model, **spec)
    before = swarm.forecast().to_dict()
    with pytest.raises(InputError, match=message):
        swarm.update(bad)
    assert swarm.forecast().to_dict() == before


@pytest.mark.parametrize("model", ["sv", "returns", "local-level"])
def test_the_largest_value_allowed_does_not_poison_the_swarm(model):
    swarm = fed([*CALM[:30], 1e100, *CALM[30:60]], model)
    assert json.dumps(swarm.forecast().to_dict(), allow_nan=False)
    assert swarm.observations == 61


def test_missing_values_advance_time_and_add_no_likelihood():
    swarm = fed([None] * 3, "sv", priors={"mu": 0, "phi": 0.9, "sigma": 0.3})
    assert (swarm.observations, swarm.forecast().log_evidence) == (3, 0)
    swarm.update(2.0)
    before = swarm.forecast()
    swarm.update([np.nan] * 10)
    assert (swarm.observations, swarm.forecast().log_evidence) == (14, before.log_evidence)
    assert swarm.forecast().steps[0]["sd"] < before.steps[0]["sd"]


@pytest.mark.parametrize("source", ["prior", "posterior"])
@pytest.mark.parametrize(("filters", "particles"), [(1, 1), (1, 1001), (7, 1)])
def test_the_smallest_swarms_work(source, filters, particles):
    swarm = fed(CALM[:25], "sv", source=source, filters=filters, particles=particles)
    assert 0.001 < value_at_risk(swarm) < 1


def test_zero_durations_count_as_missing_and_are_counted(data):
    durations, theta = data("ibm_durations_all")[:500], {"mu": 1, "phi": 0.95, "sigma": 0.1, "shape": 0.9}
    swarm = fed(durations, "duration", priors=theta)
    assert warned(swarm, f"{(durations == 0).sum()} exact zero(s)")
    assert (
        swarm.forecast().steps
        == fed(np.where(durations, durations, np.nan), "duration", priors=theta).forecast().steps
    )


@pytest.mark.parametrize("source", ["prior", "posterior"])
@pytest.mark.parametrize("model", ["returns", "sv", "sv-jumps", "linear-gaussian", "local-level", "duration"])
def test_forecasts_scale_with_the_data(model, source):
    values = np.abs(CALM[:45]) if model == "duration" else CALM[:45] + 0.002
    unscaled, *scaled = (
        fed(values * factor, model, source=source).forecast().steps[0] for factor in (1, 100, 1e-4)
    )
    for factor, step in zip((100, 1e-4), scaled, strict=True):
        gap = step["second_moment"] / factor**2 - unscaled["second_moment"]
        assert abs(gap) < SIGMAS * np.sqrt(2) * unscaled["mc_error"]["second_moment"]
        # Quantiles from different random numbers would be within some 3% of the spread.
        spread = unscaled["quantiles"]["0.95"] - unscaled["quantiles"]["0.05"]
        assert step["quantiles"]["0.95"] / factor == pytest.approx(
            unscaled["quantiles"]["0.95"], abs=0.06 * spread
        )


def test_equal_prices_are_said_to_have_no_variation():
    assert warned(fed([50.0] * 100, transform="log-return"), "no variation")
    assert warned(fed([50.0] * 100, "local-level"), "no variation")
    with pytest.raises(SwarmError, match="no variation"):
        fit([50.0] * 100, transform="log-return")


@pytest.mark.parametrize("model", ["returns", "sv"])
def test_stale_prices_are_named_and_do_not_collapse_the_risk(model):
    prices = 100 * np.exp(CALM[:150].cumsum())
    swarm = fed(prices, model, transform="log-return")
    before = value_at_risk(swarm)
    for more in ([prices[-1]] * 30, prices[-1] * 1.02):
        swarm.update(more)
        assert warned(swarm, "stale")
        assert before / 2 < value_at_risk(swarm) < before * 3


@pytest.mark.parametrize("source", ["prior", "posterior"])
@pytest.mark.parametrize("count", [0, 1, 4])
def test_with_few_values_the_forecast_says_that_it_is_from_the_prior(count, source):
    swarm = fed([100, 101, 100.5, 102][:count], transform="log-return", source=source)
    assert warned(swarm, "from the prior")
    assert 0.005 < value_at_risk(swarm) < 0.2
    assert 0.002 < swarm.forecast().steps[0]["sd"] < 0.1


def test_a_change_after_a_flat_start_is_variation_and_the_stale_prices_are_named():
    swarm = fed([100.0] * 30 + [102.0], transform="log-return")
    assert warned(swarm, "stale")
    assert not warned(swarm, "no variation")


def test_rare_events_are_learned_from():
    counts = np.zeros(120)
    counts[[30, 70, 90]] = 1
    assert not warned(fed(counts, "poisson"), "from the prior")


def test_moments_that_a_vague_prior_makes_infinite_are_flagged():
    assert warned(fed([], "sv"), "Rely on the quantiles")


def test_collapsed_particles_are_flagged():
    theta = {"mu": 0, "phi": 0.5, "sigma": 1, "tau": 1e-4}
    assert warned(fed(CALM[:5], "linear-gaussian", priors=theta, method="bootstrap"), "about one particle")
    assert not warned(
        fed(CALM[:5], "linear-gaussian", priors=theta, method="fully-adapted"), "about one particle"
    )


def test_an_uncentred_covariate_is_flagged():
    years = np.arange(1990, 2000)
    for offset, flagged in ((0, True), (1995, False)):
        swarm = Swarm("poisson", covariates=["year"], **SMALL)
        swarm.update(np.arange(10), covariates=years - offset)
        assert any("Centre it" in text for text in swarm.forecast(covariates=[0]).warnings) == flagged


def test_a_pandas_index_is_times_only_when_it_says_so():
    assert fed(pd.Series([0.1, 0.2, 0.3], [2, 0, 1]), "sv").forecast().origin is None
    assert fed(pd.Series([0.1, 0.2], ["a", "b"]), "sv").forecast().origin is None
    assert fed(by_year([2000, 2001]), "sv").forecast().origin == "2001"
    with pytest.raises(InputError, match="times must increase"):
        fed(pd.Series([0.1, 0.2], ["2024-01-03", "2024-01-02"]), "sv")


def test_covariates_with_times_are_matched_by_time():
    days = pd.date_range("2024-01-01", periods=6)
    counts, table = pd.Series([1, 9, 2, 8, 1, 7], days), pd.DataFrame({"promo": [0, 1] * 3}, days)

    def evidence(covariates):
        swarm = Swarm("poisson", covariates=["promo"], **SMALL)
        swarm.update(counts, covariates=covariates)
        return swarm.forecast(covariates=[0]).log_evidence

    assert evidence(table[::-1]) == evidence(table["promo"]) == evidence([0, 1] * 3)
    with pytest.raises(InputError, match="each of the values' times"):
        evidence(table.shift(1, freq="D"))


def test_simulated_data_have_the_models_law():
    class Noise(Fragile):
        floor: float = prior(Uniform(3, 4))

        def observation(self, x, step):
            return Normal(self.floor + x, 1)

    frame = simulate(Noise, 10_000, seed=3)
    errors = frame["value"] - frame["x"] - frame.attrs["parameters"]["floor"]
    assert abs(errors.mean()) < SIGMAS / 100
    assert abs(errors.var() - 1) < SIGMAS * np.sqrt(2) / 100
