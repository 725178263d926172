"""A stream with no options."""

import shutil

import pandas as pd

from tests.auto.test_like_any_swarm import eventful
from tests.service.harness import Server, answer
from tests.service.undisturbed import assert_undisturbed


def rows_of(series):
    values = [None if pd.isna(value) else value for value in series]
    return [
        {"time": str(time.date()), "value": value} for time, value in zip(series.index, values, strict=True)
    ]


def test_it_is_learned_at_once_takes_any_value_and_recovers_to_the_bit(tmp_path):
    rows = rows_of(eventful())
    with Server(tmp_path) as server:
        assert server.create("a", {})["spec"]["model"] == "auto"
        assert answer(server.post("a", {"observations": rows[:120]}))["observations"] == 123
        forecast = server.get("a", "forecast")
        assert (forecast["seasons"], forecast["warnings"]) == ([7], [])
        for row in rows[120:]:
            answer(server.post("a", row))
        sent = [row["value"] for row in rows], [row["time"] for row in rows]
        assert_undisturbed(server, "a", *sent)
        for _ in ("from a snapshot", "from the log"):
            server.kill()
            server.start()
            assert_undisturbed(server, "a", *sent)
            shutil.rmtree(server.data / "snapshots")

        history, states = server.history("a"), server.get("a", "states", window=8)
        assert [entry["observation"] for entry in history[49:51]] == [50, 52]
        assert all(entry["modelled"] == entry["value"] for entry in history)
        assert states["components"] == ["trend", "season", "remainder"]
        assert [step["time"] for step in states["steps"]] == [
            f"2021-{day}" for day in pd.date_range("2021-05-26", periods=8).strftime("%m-%d")
        ]
        assert server.get("a", "diagnostics")["scored"] > 100
        assert any(name.endswith(".scale") for name in server.get("a", "parameters")["parameters"])
        assert server.http.put("/v1/streams/a", json={}).status_code == 200
        assert "season" in server.http.put("/v1/streams/a", json={"season": 7}).json()["detail"]
        slip = server.post("a", {"time": "2201-06-03", "value": 1})
        assert (slip.status_code, slip.json()["row"]) == (422, 1)


def test_a_list_of_models_and_the_new_fields(service, name):
    spec = {
        "model": ["structural", "smoothing"],
        "season": 7,
        "bounds": [-1, None],
        "gaps": "zero",
        "holidays": "de-by",
    }
    stored = service.create(name, spec)["spec"]
    assert [stored[field] for field in spec] == ["structural+smoothing", [7], [-1, None], "zero", "DE-BY"]
    answer(service.post(name, {"observations": rows_of(eventful())}))
    assert [member["weight"] for member in service.get(name, "forecast")["members"]] == [0.5, 0.5]
    assert "leave them out" in service.get(name, "diagnostics")["warnings"][-1]
    assert service.http.put(f"/v1/streams/{name}", json=stored).status_code == 200
