"""Live probabilistic forecasts from a swarm of particle filters.

The names in `__all__` are the public API; every module below is private. Each is imported when it is
first used, so that `import swarm` loads neither Numba nor Ray.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from swarm.client import Client as Client
    from swarm.coordinator.fitting import fit as fit
    from swarm.coordinator.forecast import Forecast as Forecast
    from swarm.coordinator.posterior import Posterior as Posterior
    from swarm.coordinator.simulation import simulate as simulate
    from swarm.coordinator.swarm import Swarm as Swarm
    from swarm.errors import InputError as InputError
    from swarm.errors import ModelError as ModelError
    from swarm.errors import SwarmError as SwarmError
    from swarm.evaluation.backtesting import Backtest as Backtest
    from swarm.evaluation.backtesting import backtest as backtest
    from swarm.evaluation.conformance import check_model as check_model
    from swarm.models.vocabulary import *  # noqa: F403
    from swarm.tables.reader import read_series as read_series

_HOMES = {
    "client": "Client",
    "coordinator.fitting": "fit",
    "coordinator.forecast": "Forecast",
    "coordinator.posterior": "Posterior",
    "coordinator.simulation": "simulate",
    "coordinator.swarm": "Swarm",
    "errors": "InputError ModelError SwarmError",
    "evaluation.backtesting": "Backtest backtest",
    "evaluation.conformance": "check_model",
    "models.vocabulary": (
        "Model Step prior Distribution Bernoulli Beta Gamma HalfNormal LogGamma LogNormal Mixture "
        "NegativeBinomial Normal Poisson SkewedT StudentT Uniform WrappedNormal "
        "atan2 cos exp floor lgamma log maximum minimum normal_cdf pick sin sqrt standardise tanh where"
    ),
    "tables.reader": "read_series",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'swarm' has no attribute {name!r}")
    return getattr(import_module(f"swarm.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
