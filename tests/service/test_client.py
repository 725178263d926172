import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

from swarm import Client, InputError, Swarm, SwarmError, states
from tests.ray_cluster import free_port
from tests.service.harness import LEARNING, SMALL, returns


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


@contextmanager
def unreliable_proxy(service, mishaps):
    """Passes each POST on, and then loses or spoils the answer, once for each mishap."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            passed = {name: self.headers.get(name, "") for name in ("Content-Type", "Idempotency-Key")}
            response = service.http.post(self.path, content=body, headers=passed)
            if status := mishaps.pop(0) if mishaps else response.status_code:
                self.send_response(status)
                self.send_header("Content-Type", "application/json")
                self.end_headers()
                self.wfile.write(response.content)

    with HTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}"
        finally:
            proxy.shutdown()


def test_it_mirrors_a_swarm(client, name):
    series = pd.Series([0.1, None, -0.3], pd.date_range("2024-01-01", periods=3))
    assert client.stream(name) is None
    client.create(name, **SMALL)
    events = client.events(name)
    assert next(events)["observations"] == 0
    assert client.update(name, series) == {"accepted": 3, "duplicates": 0, "observations": 3, "surprises": []}
    swarm = Swarm(**SMALL)
    swarm.update(series)
    assert next(events) == swarm.forecast().to_dict()
    events.close()
    assert client.forecast(name, 2, [0.1], state=True) == swarm.forecast(2, [0.1], state=True).to_dict()
    assert [entry["time"] for entry in client.history(name)] == ["2024-01-01", "2024-01-02", "2024-01-03"]
    assert name in [stream["name"] for stream in client.streams()]
    client.delete(name)
    client.delete(name)
    assert client.stream(name) is None


def test_it_refreshes_and_sends_covariates(client, name):
    client.create(name, **LEARNING)
    client.update(name, returns(10))
    assert client.refresh(name)["generation"] == client.parameters(name)["generation"] == 1
    assert client.diagnostics(name)["scored"] == 10
    client.create(counts := f"{name}-counts", **SMALL | {"model": "poisson", "covariates": ["x"]})
    client.update(counts, [1, 2], covariates=pd.DataFrame({"x": [0.5, 1.0]}))
    assert len(client.forecast(counts, 2, covariates={"x": [0, 1]})["steps"]) == 2


def test_a_lost_answer_is_not_counted_twice(service, name):
    service.create(name)
    with unreliable_proxy(service, mishaps=[None, 502]) as url, Client(url) as client:
        assert client.update(name, [0.1, 0.2]) == {
            "accepted": 0,
            "duplicates": 2,
            "observations": 2,
            "surprises": [],
        }


def test_errors_say_what_happened(client, name):
    client.create(name, **SMALL)
    with pytest.raises(InputError, match=r"^row 2: 1e\+200 is too large"):
        client.update(name, [1, 1e200])
    for hostile in ("..", f"{name}/observations", f"{name}?x", f"{name}#"):
        with pytest.raises(InputError):
            client.delete(hostile)
    assert client.stream(name)["observations"] == 0
    with pytest.raises(InputError, match="not the address"):
        Client("localhost:8000")
    with pytest.raises(SwarmError, match="does not answer"):
        Client(f"http://127.0.0.1:{free_port()}", retries=1).streams()


def test_the_states_of_a_stream_are_those_of_the_library(client, name):
    values = pd.Series(returns(30), pd.date_range("2024-01-01", periods=30)).mask(lambda y: y > 1)
    spec = {"model": "local-level", "priors": {"sigma": 0.3, "tau": 1}}
    assert client.create(name, **spec)["spec"]["method"] == "kalman"
    assert client.states(name)["steps"] == []
    client.update(name, values)
    for smoothed in (True, False):
        found, whole = (
            client.states(name, 5, smoothed=smoothed),
            states(values, smoothed=smoothed, **spec).to_dict(),
        )
        assert (
            pd.json_normalize(found["steps"]).round(9).equals(pd.json_normalize(whole["steps"][-5:]).round(9))
        )


def test_a_stream_may_be_asked_for_again_by_auto_or_by_the_method_that_it_took(client, name):
    client.create(name, model="local-level", method="kalman")
    client.create(name, model="local-level")
    with pytest.raises(SwarmError, match="differs in: method"):
        client.create(name, model="local-level", method="bootstrap")


@pytest.mark.parametrize("mishap", [None, 504])
def test_a_refresh_whose_answer_is_lost_is_not_repeated(service, name, mishap):
    service.create(name, LEARNING)
    service.send(name, returns(25))
    before = service.settled(name)["generation"]
    with unreliable_proxy(service, [mishap]) as url, pytest.raises(SwarmError):
        Client(url).refresh(name)
    assert service.settled(name)["generation"] == before + 1


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_no_proxy_stands_between_a_client_and_its_own_machine(service, name, monkeypatch, host):
    for variable in ("HTTP_PROXY", "http_proxy", "ALL_PROXY"):
        monkeypatch.setenv(variable, f"http://127.0.0.1:{free_port()}")
    for variable in ("NO_PROXY", "no_proxy"):
        monkeypatch.delenv(variable, raising=False)
    assert Client(f"http://{host}:{service.port}", retries=0).stream(name) is None
