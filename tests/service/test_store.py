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
from swarmcast_service.streams.forecasts import forecast
from swarmcast_service.streams.ingest import Receipt, ingest
from swarmcast_service.streams.registry import Registry
from swarmcast_service.streams.resident import Question
from swarmcast_service.streams.runtime import Runtime
from tests.service.harness import Server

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


def test_a_store_of_version_1_knows_its_duplicates(folder):
    async def visit(registry):
        prices = Observations.of([92.78, 93.0], ["2024-02-01", "2024-02-02"])
        count = Observations.of([3], covariates={"x": [0.5]}, names=["x"])
        return await ingest(registry["prices"], prices), await ingest(registry["counts"], count, "first")

    assert serve(folder, visit) == (Receipt(1, 1, 31, []), Receipt(0, 1, 1, []))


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


def test_history_and_scores_keep_the_levels_that_their_stream_began_with(tmp_path):
    with Server(tmp_path) as server:
        server.create("a")
        server.stop()
        execute(server.data, "UPDATE specs SET spec = json_set(spec, '$.scored_levels', json('[0.1, 0.9]'))")
        server.start().send("a", [0.5])
        ((low, high),) = (entry["quantiles"].items() for entry in server.history("a"))
        assert (low[0], high[0]) == ("0.1", "0.9") and low[1] < 0 < high[1]
        assert "quantiles.0.1,quantiles.0.9," in server.http.get("/v1/streams/a/history?format=csv").text
