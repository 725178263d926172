"""The built-in models. They use the same API as anyone's, and have no private fast path."""

from swarm.models.builtin import autoregressive, nonlinear, volatility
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
