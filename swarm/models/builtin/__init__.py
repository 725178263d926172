"""The built-in models. They use the same API as anyone's, and have no private fast path."""

from swarm.models.builtin import counts, duration, gaussian, nonlinear, returns, volatility
from swarm.models.model import Model, traits_of

BUILT_IN: dict[str, type[Model]] = {
    traits_of(model).name: model
    for model in (
        returns.Returns,
        volatility.StochasticVolatility,
        volatility.TaylorVolatility,
        volatility.CorrelatedVolatility,
        volatility.JumpingVolatility,
        gaussian.LinearGaussian,
        gaussian.LocalLevel,
        duration.Duration,
        counts.PoissonCounts,
        counts.NegativeBinomialCounts,
        nonlinear.Kitagawa,
        nonlinear.Bearings,
    )
}
