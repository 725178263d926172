import shutil
from pathlib import Path

from tests.filters import test_partly_exact
from tests.service.harness import Server, returns

MODEL = """
from swarm import HalfNormal, Model, Normal, prior

class {title}(Model, name="{name}"):
    sigma: float = prior(HalfNormal(1))

    def initial(self):
        return Normal(0, 1)

    def transition(self, x, step):
        return Normal({memory} * x, self.sigma)

    def observation(self, x, step):
        return Normal(x, 1)
"""


def write_models(path, **memories):
    path.write_text(
        "".join(MODEL.format(title=name.title(), name=name, memory=m) for name, m in memories.items())
    )


def test_an_edited_model_takes_effect_and_a_missing_one_breaks_only_its_stream(tmp_path):
    write_models(models := tmp_path / "mine.py", edited=0.5, kept=0.5, removed=0.5)
    size, values = {"filters": 8, "particles": 32}, returns(30)
    with Server(tmp_path, env={"SWARM_MODELS": str(models)}) as server:
        for name in ("edited", "kept", "removed"):
            server.create(name, size, model=name)
            server.send(name, values)
            server.settled(name)
        before, history = server.get("kept", "forecast"), server.history("edited")
        assert server.stop() == 0

        write_models(models, edited=-0.5, kept=0.5)
        server.start()
        assert server.get("kept", "forecast") == before
        assert server.get("kept")["warnings"] == []

        assert "has changed" in server.get("edited")["warnings"][0]
        server.get("edited", "forecast")
        server.settled("edited")
        server.create("fresh", size, model="edited")
        server.send("fresh", values)
        server.settled("fresh")
        rebuilt = server.get("edited", "forecast")
        assert rebuilt["steps"] == server.get("fresh", "forecast")["steps"] != before["steps"]
        assert "has changed" in rebuilt["warnings"][-1]
        assert server.history("edited") == history

        assert "no model called 'removed'" in server.get("removed")["error"]
        assert server.post("removed", {"value": 1}).status_code == 409
        assert len(server.history("removed")) == 30
        assert server.metric("swarm_streams_broken") == 1
        assert server.http.delete("/v1/streams/removed").status_code == 204


def test_elapsed_time_and_vector_priors_are_stored_and_replayed(tmp_path):
    (models := tmp_path / "mine.py").write_text(
        MODEL.format(
            title="Uneven", name="uneven", memory="self.kept[1] ** step.elapsed * step.lag(2) + 0.1"
        ).replace("    def initial", "    kept = prior([0.1, 0.2])\n\n    def initial")
    )
    spec = {"model": "uneven", "priors": {"kept": [0.3, "uniform(0, 1)"]}, "filters": 8, "particles": 32}
    values, times = returns(30), [step**2 for step in range(30)]
    with Server(tmp_path, env={"SWARM_MODELS": str(models)}) as server:
        server.create("a", spec)
        rows = [{"time": time, "value": value} for time, value in zip(times, values, strict=True)]
        assert server.post("a", {"observations": rows}).status_code == 200
        server.settled("a")
        before = server.get("a", "forecast", horizon=2)
        server.kill()
        shutil.rmtree(server.data / "snapshots")
        assert server.start().get("a", "forecast", horizon=2) == before
        assert server.http.put("/v1/streams/a", json=spec).status_code == 200
        refusal = server.http.put("/v1/streams/b", json={"model": "sv", "priors": {"sigma": -1}})
        assert refusal.status_code == 422 and "sigma = -1" in refusal.json()["detail"]


def test_each_kind_of_filter_recovers_from_a_kill_to_the_bit(tmp_path):
    kinds = {"kalman": "local-level", "rao-blackwell": "Learned", "recursion": "Garch"}
    values = [*returns(30), None, *returns(9, seed=1)]
    with Server(
        tmp_path, env={"SWARM_MODELS": test_partly_exact.__file__, "PYTHONPATH": str(Path.cwd())}
    ) as server:
        for method, model in kinds.items():
            assert (
                server.create(method, {"model": model, "filters": 8, "particles": 16})["spec"]["method"]
                == method
            )
            server.send(method, values[:25])
            server.settled(method)
            server.send(method, values[25:])
            server.settled(method)
        before = [server.get(method, "forecast", horizon=2) for method in kinds]
        for _ in ("from the snapshots", "from the log"):
            server.kill()
            server.start()
            assert [server.get(method, "forecast", horizon=2) for method in kinds] == before
            shutil.rmtree(server.data / "snapshots")
