import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from swarm import InputError
from swarm.models.priors import Prior

TWINS = {
    "normal(1, 2)": stats.norm(1, 2),
    "uniform(0.97, 0.99)": stats.uniform(0.97, 0.02),
    "halfnormal(3)": stats.halfnorm(0, 3),
    "lognormal(-1, 0.5)": stats.lognorm(0.5, scale=np.exp(-1)),
    "beta(20, 1.5)": stats.beta(20, 1.5),
    "gamma(2, 4)": stats.gamma(2, scale=0.25),
    "exponential(3)": stats.expon(scale=1 / 3),
    "inversegamma(3, 0.5)": stats.invgamma(3, scale=0.5),
    "studentt(3, 1, 2)": stats.t(3, 1, 2),
    "truncatednormal(1, 2, 0, inf)": stats.truncnorm(-0.5, np.inf, 1, 2),
    "truncatednormal(0, 1, -9, -8)": stats.truncnorm(-9, -8),
}


@pytest.mark.parametrize(("text", "twin"), TWINS.items())
def test_the_unconstrained_scale_matches_scipy(text, twin):
    prior, z = Prior.parse(text), np.linspace(-5, 5, 21)
    values = prior.from_normal(z)
    assert str(prior) == text
    assert prior.bounds == pytest.approx(twin.support())
    np.testing.assert_allclose(values, twin.ppf(stats.norm.cdf(z)), rtol=1e-7, atol=1e-15)
    np.testing.assert_allclose(prior.to_normal(values), z, atol=1e-6)
    np.testing.assert_allclose(prior.log_density(values), twin.logpdf(values), rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("norml(0, 1)", "Did you mean 'normal'"),
        ("normal(0)", r"normal\(mean, sd\)"),
        ("uniform(1, 0)", "low < high"),
        ("normal(0, nan)", "finite"),
        ("inf", "finite"),
        ("__import__('os')", "neither a number nor a prior"),
    ],
)
def test_a_wrong_prior_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        Prior.parse(text)


@given(st.text() | st.from_regex(r"(normal|beta|uniform)\([-0-9e., ]{0,12}\)", fullmatch=True))
def test_any_text_is_refused_or_survives_a_round_trip(text):
    try:
        parsed = Prior.parse(text)
    except InputError:
        return
    assert Prior.parse(str(parsed)) == parsed
