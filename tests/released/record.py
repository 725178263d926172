"""Records what a release stores, and what it says of it. Run it once, with that release's code:

    python -m tests.released.record tests/released/COMMIT

It uses only the public interface.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from swarm import Client, Swarm, simulate
from tests.released import models
from tests.service.harness import Server

MODELS = {"threshold": models.Threshold, "climb": models.Climb, "garch": models.Garch}
SIZE = {"filters": 32, "particles": 128}
LATER = 5  # rows that are kept back, for a later release to take


def cases():
    """By name: the spec, a table of rows, and how many rows come before the last refresh."""
    law = {"law": np.repeat([0.0, 1.0], 25)}
    theta = {"mu": 2, "phi": 0.5, "sigma": 0.2, "beta_law": -0.5}
    counts = simulate("poisson", 50, priors=theta, covariates=law)[["value"]].assign(**law)
    returns = simulate("sv", 70, priors={"mu": -9, "phi": 0.9, "sigma": 0.3})[["value"]]
    prices = (100 * np.exp(returns.cumsum())).round(2)
    prices["time"] = pd.bdate_range("2024-01-01", periods=70).strftime("%Y-%m-%d")
    prices.loc[30, "value"] = np.nan
    levels = simulate(models.Threshold, 70, priors={"phi": 0.8, "sigma": 0.7})[["value"]]
    climb = simulate(models.Climb, 150, priors={"tau": 0.5})[["value"]]
    garch = simulate(models.Garch, 70, priors={"alpha": 0.1, "beta": 0.8})[["value"]]
    draws = {
        "values": {"mu": [-9.2, -9.0, -8.8], "phi": [0.85, 0.9, 0.95], "sigma": [0.2, 0.3, 0.4]},
        "weights": [1, 2, 1],
        "observations": 20,
    }
    short = {"refresh": {"window": 40}}
    prior = {"source": "prior"}
    return {
        "prices": ({"transform": "log-return", **SIZE}, prices, 50),
        "covariates": ({"model": "poisson", "covariates": ["law"], **SIZE}, counts, 40),
        "level": ({"model": "local-level", **prior, **SIZE}, levels, None),
        "draws": (
            {"model": "sv", "draws": draws, "weighting": "likelihood", "particles": 512},
            returns,
            None,
        ),
        "own": ({"model": "threshold", "method": "fully-adapted", **SIZE}, levels, 50),
        "own-refreshed": ({"model": "threshold", **SIZE}, levels, 70 - LATER),
        "own-prior": ({"model": "threshold", **prior, **SIZE}, levels, None),
        "own-beyond-window": ({"model": "threshold", **prior, **short, **SIZE}, levels, None),
        "own-drifting": ({"model": "climb", **short, **SIZE}, climb, 135),
        "own-drifting-prior": ({"model": "climb", **prior, **short, **SIZE}, climb, None),
        "own-noiseless": ({"model": "garch", **SIZE}, garch, 50),
        "own-empty": ({"model": "threshold", **SIZE}, levels[:LATER], None),
    }


def as_arguments(rows):
    """The keywords of `update`, as JSON."""
    return {
        "values": [None if np.isnan(value) else value for value in rows["value"]],
        "times": rows["time"].tolist() if "time" in rows else None,
        "covariates": {"law": rows["law"].tolist()} if "law" in rows else None,
    }


def future_covariates(spec):
    return {name: [1.0, 1.0] for name in spec.get("covariates", ())} or None


def feed(update, refresh, rows, refreshed_at):
    for part in (rows[:refreshed_at], rows[refreshed_at:]) if refreshed_at else (rows,):
        if len(part):
            update(**as_arguments(part))
        if refreshed_at and len(part) == refreshed_at:
            refresh()


def record_swarms(folder):
    said = {}
    for name, (spec, rows, refreshed_at) in cases().items():
        swarm, ahead = (
            Swarm(**spec | {"model": MODELS.get(spec.get("model"), spec.get("model"))}),
            future_covariates(spec),
        )
        feed(swarm.update, swarm.refresh, rows[:-LATER], refreshed_at)
        swarm.save(folder / f"{name}.swarm")
        said[name] = {
            "spec": swarm.spec,
            "parameters": swarm.parameters,
            "later": as_arguments(rows[-LATER:]),
        }
        said[name]["forecast"] = swarm.forecast(2, covariates=ahead).to_dict()
        swarm.update(**said[name]["later"])
        said[name]["later_forecast"] = swarm.forecast(2, covariates=ahead).to_dict()
    return said


def record_store(folder, end):
    """`end` stops the server, or kills it. The later rows are sent after the folder has been copied."""
    said = {}
    with (
        tempfile.TemporaryDirectory() as scratch,
        Server(Path(scratch), "--models", models.__file__) as server,
        Client(server.url, retries=3) as client,
    ):
        for name, (spec, rows, refreshed_at) in cases().items():

            def update(name=name, **arguments):
                client.update(name, arguments.pop("values"), **arguments)
                server.settled(name)

            server.create(name, spec)
            feed(update, lambda name=name: client.refresh(name), rows[:-LATER], refreshed_at)
            said[name] = {
                "put": spec,
                "stream": server.settled(name),
                "history": server.history(name),
                "parameters": client.parameters(name),
                "forecast": client.forecast(name, 2, covariates=future_covariates(spec)),
                "later": as_arguments(rows[-LATER:]),
            }
        end(server)
        shutil.copytree(server.data, folder, ignore=shutil.ignore_patterns("server.lock", "*-shm"))
        server.start()
        for name, entry in said.items():
            later = dict(entry["later"])
            client.update(name, later.pop("values"), **later)
            server.settled(name)
            entry["later_forecast"] = client.forecast(name, 2, covariates=future_covariates(entry["put"]))
    return said


def main(folder):
    (folder / "swarms").mkdir(parents=True)
    said = {
        "swarms": record_swarms(folder / "swarms"),
        "stopped": record_store(folder / "stopped", Server.stop),
        "killed": record_store(folder / "killed", Server.kill),
    }
    for name, entries in said.items():
        (folder / f"{name}.json").write_text(json.dumps(entries, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
