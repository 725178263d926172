import asyncio
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from swarm import InputError
from swarm.engines.threads import ThreadEngine
from swarm.series.observations import Observations
from swarmcast_service.settings import Limits
from swarmcast_service.store.store import Store
from swarmcast_service.streams.forecasts import Question, forecast
from swarmcast_service.streams.ingest import Receipt, ingest
from swarmcast_service.streams.registry import Registry
from swarmcast_service.streams.runtime import Runtime

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "store-v1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(VERSION_1, tmp_path / "data")


def execute(folder, statement):
    with closing(sqlite3.connect(folder / "swarm.db", isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def serve(folder, visit):
    """What `visit` makes of the streams in the folder."""

    async def run(registry):
        await registry.open()
        return await visit(registry)

    with closing(Store(folder)) as store, closing(Runtime(store, ThreadEngine(1), Limits())) as runtime:
        return asyncio.run(run(Registry(runtime)))


async def forecast_of_prices(registry):
    return json.loads(await forecast(registry["prices"], Question()))


@pytest.mark.parametrize("snapshots", ["kept", "lost"])
def test_a_store_of_version_1_still_serves(folder, snapshots):
    if snapshots == "lost":
        shutil.rmtree(folder / "snapshots")

    async def visit(registry):
        before = await forecast_of_prices(registry)
        (counter,) = registry.runtime.metrics.snapshots.collect()
        damaged = next(sample.value for sample in counter.samples if sample.labels["outcome"] == "damaged")
        assert damaged == (snapshots == "lost")
        assert snapshots == "lost" or registry["prices"].saved
        assert (before["observations"], before["origin"]) == (30, "2024-02-01")
        # Loosely, so that the filters may come to draw other random numbers.
        assert before["steps"][0]["sd"] == pytest.approx(0.0134, rel=0.25)
        prices = Observations.of([92.78, 93.0], ["2024-02-01", "2024-02-02"])
        count = Observations.of([3], covariates={"x": [0.5]}, names=["x"])
        return await ingest(registry["prices"], prices), await ingest(registry["counts"], count, "first")

    assert serve(folder, visit) == (Receipt(1, 1, 31), Receipt(0, 1, 1))


def test_the_documented_backup_restores_even_beside_later_snapshots(folder, tmp_path):
    before = serve(folder, forecast_of_prices)
    execute(folder, f"VACUUM INTO '{tmp_path / 'backup.db'}'")

    async def move_on(registry):
        await ingest(registry["prices"], Observations.of([90.0]))
        await registry.close()

    serve(folder, move_on)
    shutil.copy(tmp_path / "backup.db", folder / "swarm.db")
    restored = serve(folder, forecast_of_prices)
    assert (restored["observations"], restored["origin"]) == (before["observations"], before["origin"])


def test_a_commit_is_flushed_to_the_disk(tmp_path):
    with closing(Store(tmp_path / "new" / "data")) as store, store._database.transaction() as connection:
        settings = [
            connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("journal_mode", "synchronous")
        ]
    assert settings == ["wal", 2]


@pytest.mark.parametrize(
    ("statement", "told"),
    [
        ("PRAGMA user_version = 99", "from a later Swarmcast"),
        ("PRAGMA application_id = 0", "another program's"),
    ],
)
def test_a_store_that_is_not_understood_is_refused_and_left_alone(folder, statement, told):
    execute(folder, statement)
    content = (folder / "swarm.db").read_bytes()
    with pytest.raises(InputError, match=told):
        Store(folder)
    assert (folder / "swarm.db").read_bytes() == content


def test_what_is_no_store_is_refused(folder):
    (folder / "swarm.db").write_text("date,price\n" * 100)
    with pytest.raises(InputError, match="cannot be opened"):
        Store(folder)
    with pytest.raises(InputError, match="cannot be the data folder"):
        Store(folder / "swarm.db")
