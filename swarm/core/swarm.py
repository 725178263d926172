"""The swarm, as a library offers it."""

import os
import tempfile
import threading
import warnings
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

from swarm.core import snapshot
from swarm.core.expectation import Estimate, expectation
from swarm.core.feeding import feed
from swarm.core.forecasting import QUANTILES, make_forecast
from swarm.core.frozen import FrozenSwarm
from swarm.core.recognition import restore_if_same_model
from swarm.engines.choice import EngineName, start_engine
from swarm.errors import InputError
from swarm.results.forecast import Forecast
from swarm.series.observations import Observations
from swarm.spec.fields import ModelChoice, parse_spec
from swarm.spec.mixing import parts_of
from swarm.spec.plan import Plan


class Swarm:
    """Many particle filters, each with its own θ, whose forecasts are averaged (Brown's Algorithm 2).

    The keywords are the fields of the spec. Threads may share a swarm; their updates take turns.
    """

    def __init__(
        self,
        model: ModelChoice = None,
        *,
        engine: EngineName | None = None,
        workers: int | None = None,
        ray_address: str | None = None,
        **spec: Any,
    ) -> None:
        plan = Plan.of(parse_spec({"model": model, **spec}))
        for warning in plan.warnings:
            warnings.warn(warning, stacklevel=2)
        self._adopt(FrozenSwarm.start(plan, start_engine(engine, workers, ray_address)))

    def _adopt(self, frozen: FrozenSwarm) -> None:
        self._frozen = frozen
        self._updating = threading.Lock()
        self._close = weakref.finalize(self, frozen.engine.close)

    def _while_open(self) -> FrozenSwarm:
        if not self._close.alive:
            raise InputError("This swarm has been closed.")
        return self._frozen

    @property
    def spec(self) -> dict[str, Any]:
        """The spec, with its defaults filled in."""
        return self._frozen.plan.spec.model_dump(mode="json")

    @property
    def observations(self) -> int:
        """How many steps the model has taken."""
        return self._frozen.series.steps

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        """The weighted mean, sd and quantiles of each parameter."""
        return self._frozen.parameters

    def update(self, values: Any, *, times: Any = None, covariates: Any = None) -> None:
        """Take a number, a sequence, an array, a Series or a frame; None or NaN is a missing value.

        Either all are taken, or an error names the row and the swarm is as it was.
        """
        with self._updating:
            frozen = self._while_open()
            new = Observations.of(values, times, covariates, frozen.plan.spec.covariates)
            self._frozen, _ = feed(frozen, frozen.series.check(new), learn=True)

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
            self._while_open(), horizon, quantiles, covariates=covariates, with_state=state, paths=paths
        )

    def expectation(self, function: Callable[[Any, Any], Any], *, normalised: bool = True) -> Estimate:
        """The mean of `function(state, theta)` given the data so far: a float that also has `mc_error`.

        With `normalised=False` the weights are dπ/dρ / N, as Brown's equation 8 is written.
        """
        return expectation(self._while_open(), function, normalised)

    def refresh(self) -> None:
        """Relearn the posterior now."""
        with self._updating:
            self._frozen = self._while_open().refreshed(self._frozen.engine)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the swarm to a file. An older file is replaced only once the new one is whole."""
        data, target = snapshot.dump(self._while_open()), Path(path)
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
        model: ModelChoice = None,
        *,
        engine: EngineName | None = None,
        workers: int | None = None,
        ray_address: str | None = None,
    ) -> Self:
        """Read a saved swarm. Give `model` if it is your own class, or a mixture with one."""
        swarm = cls.__new__(cls)
        swarm._restore(Path(path).read_bytes(), model, engine, workers, ray_address)
        return swarm

    def _restore(self, data: bytes, model: ModelChoice, *engine: Any) -> None:
        saved = snapshot.read(data)
        self._adopt(restore_if_same_model(saved, saved.spec.plan(model), start_engine(*engine)))

    def __getstate__(self) -> tuple[bytes, ModelChoice]:
        """A copy travels as a snapshot and its models' classes, and runs on threads where it arrives."""
        frozen = self._while_open()
        return snapshot.dump(frozen), list(parts_of(frozen.plan.spec.model))

    def __setstate__(self, state: tuple[bytes, ModelChoice]) -> None:
        self._restore(*state)

    def close(self) -> None:
        """Let the workers go now, rather than when the swarm is collected."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        plan = self._frozen.plan
        return (
            f"<Swarm of {plan.spec.filters} {plan.model_name} filters after {self.observations} observations>"
        )
