"""The swarm, as a library offers it."""

import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

from swarm.coordinator import snapshot
from swarm.coordinator.expectation import Estimate, expectation
from swarm.coordinator.feeding import feed
from swarm.coordinator.forecast import Forecast
from swarm.coordinator.forecasting import QUANTILES, make_forecast
from swarm.coordinator.observations import Observations
from swarm.coordinator.plan import Plan
from swarm.coordinator.spec import parse_spec
from swarm.coordinator.state import State
from swarm.coordinator.summary import summarise_parameters
from swarm.engines.choice import EngineName, start_engine
from swarm.errors import InputError
from swarm.models.model import Model


class Swarm:
    """Many particle filters, each with its own θ, whose forecasts are averaged (Brown's Algorithm 2).

    The keywords are the fields of the spec. Threads may share a swarm; their updates take turns.
    """

    def __init__(
        self,
        model: str | type[Model] | None = None,
        *,
        engine: EngineName | None = None,
        workers: int | None = None,
        ray_address: str | None = None,
        **spec: Any,
    ) -> None:
        plan = Plan.of(parse_spec({"model": model, **spec}))
        self._adopt(State.start(plan, start_engine(engine, workers, ray_address)))

    def _adopt(self, state: State) -> None:
        self._current = state
        self._updating = threading.Lock()
        self._close = weakref.finalize(self, state.fleet.engine.close)

    @property
    def _state(self) -> State:
        if not self._close.alive:
            raise InputError("This swarm has been closed.")
        return self._current

    @property
    def spec(self) -> dict[str, Any]:
        """The spec, with its defaults filled in."""
        return self._current.plan.spec.model_dump(mode="json")

    @property
    def observations(self) -> int:
        """How many steps the model has taken."""
        return self._current.series.steps

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        """The weighted mean, sd and quantiles of each parameter."""
        state = self._current
        return summarise_parameters(state.plan.program.parameter_names, state.generation.theta, state.weights)

    def update(self, values: Any, *, times: Any = None, covariates: Any = None) -> None:
        """Take a number, a sequence, an array or a pandas Series; None or NaN is a missing value.

        Either all are taken, or an error names the row and the swarm is as it was.
        """
        with self._updating:
            new = Observations.of(values, times, covariates, self._state.plan.spec.covariates)
            self._current = feed(self._state, new, learn=True).state

    def forecast(
        self,
        horizon: int = 1,
        quantiles: Sequence[float] = QUANTILES,
        *,
        covariates: Any = None,
        state: bool = False,
        paths: int = 0,
    ) -> Forecast:
        """Forecast the next `horizon` steps; with `state`, the hidden state too. It changes nothing.

        `covariates` are those of the future steps, and `paths` is how many simulated futures to return.
        """
        return make_forecast(
            self._state, horizon, quantiles, covariates=covariates, with_state=state, paths=paths
        )

    def expectation(self, function: Callable[[Any, Any], Any], *, normalised: bool = True) -> Estimate:
        """The mean of `function(state, theta)` given the data so far: a float that also has `mc_error`.

        With `normalised=False` the weights are dπ/dρ / N, as Brown's equation 8 is written.
        """
        return expectation(self._state, function, normalised)

    def refresh(self) -> None:
        """Relearn the posterior now."""
        with self._updating:
            self._current = self._state.refreshed(self._state.fleet.engine)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the swarm to a file. An older file is replaced only once the new one is whole."""
        data, target = snapshot.dump(self._state), Path(path)
        try:
            with tempfile.TemporaryDirectory(dir=target.parent) as folder:
                draft = Path(folder) / target.name
                with draft.open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(target)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(target)) from None

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        model: type[Model] | None = None,
        *,
        engine: EngineName | None = None,
        workers: int | None = None,
        ray_address: str | None = None,
    ) -> Self:
        """Read a saved swarm. Give `model` if it is your own class."""
        swarm = cls.__new__(cls)
        swarm._adopt(
            snapshot.load(Path(path).read_bytes(), start_engine(engine, workers, ray_address), model)
        )
        return swarm

    def close(self) -> None:
        """Let the workers go now, rather than when the swarm is collected."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        plan = self._current.plan
        return (
            f"<Swarm of {plan.spec.filters} {plan.model_name} filters after {self.observations} observations>"
        )
