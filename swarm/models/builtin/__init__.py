"""The built-in models. All but the seasonal families use the same API as anyone's."""

from swarm.models.builtin import autoregressive, market, nonlinear, seasonal, volatility
from swarm.models.model import Model, traits_of

BUILT_IN: dict[str, type[Model]] = {
    traits_of(model).name: model
    for model in (
        volatility.Returns,
        volatility.StochasticVolatility,
        volatility.TaylorVolatility,
        volatility.CorrelatedVolatility,
        volatility.JumpingVolatility,
        autoregressive.LinearGaussian,
        autoregressive.LocalLevel,
        autoregressive.Duration,
        autoregressive.PoissonCounts,
        autoregressive.NegativeBinomialCounts,
        nonlinear.Kitagawa,
        nonlinear.Bearings,
    )
}


FAMILIES: dict[str, type[Model]] = {
    traits_of(model).name: model
    for model in (
        seasonal.Auto,
        seasonal.Structural,
        seasonal.LogStructural,
        seasonal.Smoothing,
        seasonal.LogSmoothing,
        seasonal.SeasonalArma,
        seasonal.Intermittent,
    )
}


# Users could give their own models these names before we did, so theirs come first.
LATER: dict[str, type[Model]] = FAMILIES | {"market": market.Market}
