from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from tests.service.harness import SMALL, answer


def test_creating_is_idempotent_and_another_spec_conflicts(service, name):
    path = f"/v1/streams/{name}"
    created = service.http.put(path, json=SMALL)
    assert created.status_code == 201
    assert created.json()["spec"]["resampling"] == "systematic"
    for same in (SMALL, created.json()["spec"], SMALL | {"model": "SV", "seed": 0}):
        again = service.http.put(path, json=same)
        assert (again.status_code, again.json()) == (200, created.json())
    other = service.http.put(path, json=SMALL | {"seed": 1})
    assert other.status_code == 409
    assert "differs in: seed" in other.json()["detail"]


def test_of_many_who_create_at_once_one_does(service, name):
    with ThreadPoolExecutor(8) as pool:
        statuses = pool.map(
            lambda _: service.http.put(f"/v1/streams/{name}", json=SMALL).status_code, range(8)
        )
    assert sorted(statuses) == [200] * 7 + [201]


def test_a_deleted_stream_leaves_nothing_to_its_namesake(service, name):
    body, key = {"value": 1.0, "time": 1}, {"Idempotency-Key": "k"}
    service.create(name)
    service.post(name, body, headers=key)
    assert service.http.delete(f"/v1/streams/{name}").status_code == 204
    for route in ("", "/forecast", "/history", "/events", "/parameters", "/diagnostics"):
        gone = service.http.get(f"/v1/streams/{name}{route}")
        assert (gone.status_code, gone.headers["content-type"]) == (404, "application/problem+json")
    service.create(name)
    assert service.history(name) == []
    assert answer(service.post(name, body | {"value": 2.0}, headers=key))["accepted"] == 1


def test_the_list_is_paged(service, name):
    names = [service.create(f"{name}-{index}")["name"] for index in range(3)]
    first = answer(service.http.get("/v1/streams", params={"after": name, "limit": 2}))
    second = answer(service.http.get("/v1/streams", params={"after": first["next"], "limit": 1}))
    assert [stream["name"] for stream in first["streams"] + second["streams"]] == names
    assert answer(service.http.get("/v1/streams", params={"after": "~"})) == {"streams": [], "next": None}


@pytest.mark.parametrize(
    "hostile",
    [
        "x'; DROP TABLE streams;--",
        "<img src=x onerror=alert(1)>",
        "../../etc",
        "a\n",
        "a\0b",
        "=1+1",
        "é",
        "a" * 65,
    ],
)
def test_a_hostile_name_is_refused(service, hostile):
    refusal = service.http.put(f"/v1/streams/{quote(hostile, safe='')}", json=SMALL)
    assert refusal.status_code in (404, 422)
    assert refusal.headers["content-type"] == "application/problem+json"
    assert refusal.headers["x-content-type-options"] == "nosniff"
    assert hostile not in [stream["name"] for stream in answer(service.http.get("/v1/streams"))["streams"]]


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"particle": 3}, "Did you mean 'particles'?"),
        ({"model": "os.system"}, "There is no model called"),
        ({"model": "/etc/passwd"}, "There is no model called"),
        ({"priors": {"phi": "__import__('os').getpid()"}}, "priors.phi"),
        ({"draws": "/etc/passwd", "source": "draws"}, "draws"),
        ({"filters": 10**4, "particles": 10**4}, "SWARM_MAX_PARTICLES"),
        ({"filters": 10**6, "particles": 1}, "SWARM_MAX_PARTICLES"),
        ({"source": "posterior", "filters": 1, "particles": 10**5}, "Learning runs at least 256 filters"),
        (
            {"source": "posterior", "particles": 10**4, "refresh": {"window": 10**5}},
            "SWARM_MAX_LEARNING_WORK",
        ),
        ({"refresh": {"window": 10**9}}, "refresh.window"),
        ({"covariates": [f"c{index}" for index in range(65)]}, "limit of 64"),
    ],
)
def test_a_wrong_spec_is_refused_with_its_cause(service, name, change, told):
    refusal = service.http.put(f"/v1/streams/{name}", json=SMALL | change)
    assert refusal.status_code == 422
    assert told in refusal.json()["detail"]
    assert service.http.get(f"/v1/streams/{name}").status_code == 404


def test_the_service_tells_of_itself(service, name):
    models = {model["name"]: model for model in answer(service.http.get("/v1/models"))["models"]}
    assert set(models["sv"]["parameters"]) == {"mu", "phi", "sigma"}
    assert answer(service.http.get("/healthz")) == answer(service.http.get("/readyz")) == {"status": "ok"}
    route = {"route": "/v1/streams/{name}/observations", "status": "200"}
    rows, requests = (
        service.metric("swarm_observations_total"),
        service.metric("swarm_requests_total", **route),
    )
    service.create(name)
    service.send(name, [0.1, 0.2])
    assert service.metric("swarm_observations_total") == rows + 2
    assert service.metric("swarm_requests_total", **route) == requests + 1
    assert f'"event": "stream created", "stream": "{name}"' in service.log.read_text()
