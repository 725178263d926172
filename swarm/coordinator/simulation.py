"""Data from a model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from swarm.coordinator.checks import check_covariates
from swarm.coordinator.fitting import plan_and_data
from swarm.coordinator.forecasting import require_whole
from swarm.errors import ModelError
from swarm.filters.shard import Shard
from swarm.learning.sample import from_prior
from swarm.models.model import Model
from swarm.numerics.random import derive_key, generator

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    model: str | type[Model],
    length: int = 1000,
    *,
    priors: Mapping[str, Any] | None = None,
    covariates: Any = None,
    seed: int = 0,
) -> "pd.DataFrame":
    """A series from a model: the column `value`, and one for each component of the state.

    θ is drawn from `priors`, where a number fixes a parameter, and is kept in `attrs["parameters"]`.
    """
    import pandas as pd

    require_whole("length", length, 1, 10**8)
    plan, data = plan_and_data(
        np.zeros(length), None, covariates, {"model": model, "priors": priors, "seed": seed}
    )
    check_covariates(data.covariates, plan.spec.covariates)
    theta, _ = from_prior(
        plan.space(np.empty(0), data.covariates), {}, 1, generator(seed, "simulate", "theta")
    )
    key = derive_key(seed, "simulate")
    shard = Shard(plan.program, plan.tuning._replace(particles=1), key, theta)
    _, paths = shard.project(key, data.covariates, np.ones(1, np.int64), with_states=True)
    parameters = dict(zip(plan.program.parameter_names, theta[0].tolist(), strict=True))
    if not (finite := np.isfinite(paths).all(axis=(0, 2))).all():
        raise ModelError(
            f"{plan.model_name} gave NaN or infinity at step {finite.argmin() + 1}, with {parameters}."
        )
    frame = pd.DataFrame(paths[..., 0].T, columns=["value", *plan.program.state_names])
    frame.attrs["parameters"] = parameters
    return frame
