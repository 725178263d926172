"""`forecast_all`, and how whole series are spread over workers."""

import os
from contextlib import closing
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest

from swarm import InputError, Model, Normal, Swarm, forecast_all
from swarm.engines.choice import start_engine
from swarm.engines.helper import Helper
from swarm.errors import EngineError
from swarm.evaluation.spreading import Task, side_by_side
from swarm.series.observations import Observations
from swarm.spec.fields import parse_spec
from swarm.spec.plan import Plan

SMALL = {"model": "local-level", "source": "prior", "filters": 8}
pytestmark = pytest.mark.filterwarnings("ignore:.*have warnings")


def long_table(count):
    rng = np.random.default_rng(0)
    parts = [
        pd.DataFrame(
            {"unique_id": 100 + k, "ds": pd.date_range("2024", periods=12 + k, freq=["D", "MS"][k % 2])}
        )
        for k in range(count)
    ]
    table = pd.concat(parts, ignore_index=True)
    return table.assign(y=rng.normal(10, 1, len(table)) * (table["unique_id"] - 99))


def alone(table, **spec):
    frames = []
    for name, rows in table.groupby("unique_id"):
        with Swarm(workers=1, **spec) as swarm:
            swarm.update(rows.set_index("ds")["y"])
            frames.append(swarm.forecast(2).to_frame().reset_index().assign(series=name))
    return pd.concat(frames, ignore_index=True)


def assert_same(found, expected):
    found = found.sort_values(["series", "step"], ignore_index=True)
    pd.testing.assert_frame_equal(found, expected, check_like=True, check_exact=True)


@pytest.mark.parametrize(("engine", "model"), [("threads", None), ("ray", "auto+local-level")])
def test_many_series_give_the_bits_that_each_gives_alone(engine, model):
    table, spec = long_table(16 if engine == "threads" else 4), {"model": model, "filters": 16}
    assert_same(forecast_all(table, 2, engine=engine, workers=2, **spec), alone(table, **spec))


@pytest.mark.parametrize(
    "reshaped",
    [
        lambda table: table.sample(frac=1, random_state=0)[["y", "ds", "unique_id"]],
        lambda table: table.set_axis(["Filiale", "Stichtag", "Umsatz"], axis=1),
        lambda table: table.set_index(["ds", "unique_id"]),
        lambda table: table.set_index(["unique_id", "ds"])["y"].rename_axis([None, None]),
        lambda table: table.assign(ds=table["ds"].astype(str), note="checked", chain=1),
        lambda table: table.assign(price=2.5, year=table["ds"].dt.year),
        pl.from_pandas,
    ],
)
def test_any_names_and_any_order(reshaped):
    table = long_table(3)
    assert_same(forecast_all(reshaped(table), 2, **SMALL), alone(table, **SMALL))


def test_counted_or_split_times_in_any_order():
    table = long_table(2).query("unique_id == 101")
    expected = alone(table.assign(ds=range(13)), **SMALL)
    assert_same(forecast_all(table.drop(columns="ds").assign(time_idx=range(13))[::-1], 2, **SMALL), expected)
    split = table.assign(year=table["ds"].dt.year, month=table["ds"].dt.month).drop(columns="ds")
    assert_same(forecast_all(split, 2, **SMALL), alone(table, **SMALL))


def test_a_series_that_fails_is_named_and_the_rest_go_on():
    table = long_table(3)
    table.loc[14, "y"] = 1e300
    with pytest.warns(UserWarning, match="1 of 3 series failed.*\n101: at 2024-03-01: 1e.300 is too large"):
        found = forecast_all(table, **SMALL)
    assert (found["series"].tolist(), list(found.attrs["errors"])) == ([100, 102], [101])
    with pytest.raises(InputError, match="No series could be forecast"):
        forecast_all(table.assign(y=1e300), **SMALL)


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        ({}, {"id_column": "uniqe_id"}, "Did you mean 'unique_id'"),
        ({"y": None, "sales": 1.5, "price": 2.5}, {}, "values could be in 'sales', 'price'"),
    ],
)
def test_doubtful_columns_are_refused(change, keywords, message):
    with pytest.raises(InputError, match=message):
        forecast_all(long_table(2).assign(**change), **keywords)


def process_id(plan, data, engine, *, progress):
    return os.getpid()


class Own(Model):
    def initial(self):
        return Normal(0, 1)

    def transition(self, x, step):
        return Normal(x, 1)

    def observation(self, x, step):
        return Normal(x, 1)


@pytest.mark.parametrize(("model", "count", "processes"), [("auto", 16, 2), ("auto", 3, 1), (Own, 16, 1)])
def test_many_series_of_built_in_models_get_further_processes(model, count, processes):
    tasks = [Task(process_id, Plan.of(parse_spec({"model": model})), Observations.of([1.0]))] * count
    with closing(start_engine(workers=2)) as engine:
        found = dict(side_by_side(tasks, engine))
    assert (sorted(found), len(set(found.values()))) == (list(range(count)), processes)
    for ended in set(found.values()) - {os.getpid()}:
        with pytest.raises(ProcessLookupError):
            os.kill(ended, 0)


def test_a_task_that_kills_its_process_fails_alone():
    with closing(Helper()) as helper:
        with pytest.raises(EngineError, match="ended"):
            helper.run(partial(os._exit, 1))
        assert helper.run(partial(print, "not an answer")) is None
