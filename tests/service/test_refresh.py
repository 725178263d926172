from tests.service.harness import LEARNING, answer, returns
from tests.service.undisturbed import SteadyFeed, assert_undisturbed, stored


def refresh(server, name, **query):
    return server.http.post(f"/v1/streams/{name}/refresh", params=query)


def test_a_stream_starts_from_the_prior_and_learns_by_itself(service, name):
    service.create(name, LEARNING)
    service.send(name, returns(10))
    assert "comes from the prior" in service.get(name, "forecast")["warnings"][0]
    assert service.settled(name)["generation"] == 0
    service.send(name, returns(40, seed=1))
    assert service.settled(name)["generation"] == 1
    assert service.get(name, "parameters")["source"] == "posterior"
    assert not any("prior" in warning for warning in service.get(name, "forecast")["warnings"])


def test_a_refresh_catches_up_with_a_steady_feed(service, name):
    service.create(name, LEARNING)
    service.send(name, values := returns(600))
    with SteadyFeed(service, name, values) as feed:
        assert refresh(service, name).status_code == 202
        before = service.get(name)
        done = refresh(service, name, wait=True)
        feed.wait_for(5)
    assert done.status_code == 200
    assert done.json()["generation"] > before["generation"]
    refreshes = "SELECT learned_at, took_over_at FROM refreshes JOIN streams ON id = stream WHERE name = ?"
    spans = stored(service, refreshes, name)
    assert any(learned_at < took_over_at for learned_at, took_over_at in spans)
    assert max(spans)[0] >= before["observations"]
    assert_undisturbed(service, name, feed.acknowledged)


def test_a_refresh_of_a_deleted_stream_does_not_reach_its_namesake(service, name):
    service.create(name, LEARNING)
    service.send(name, returns(600))
    service.http.delete(f"/v1/streams/{name}")
    service.create(name, LEARNING)
    service.send(name, values := returns(30, seed=1))
    assert_undisturbed(service, name, values)
    assert service.get(name)["generation"] == 1


def test_a_refresh_that_cannot_be_is_refused(service, name):
    service.create(name)
    assert "nothing to learn" in refresh(service, name).json()["detail"]
    service.create(f"{name}-empty", LEARNING)
    assert refresh(service, f"{name}-empty").status_code == 409
    assert service.get(f"{name}-empty")["warnings"] == []


def test_a_failed_refresh_is_reported_and_not_repeated(service, name):
    failures = service.metric("swarm_refreshes_total", outcome="failed")
    service.create(name, LEARNING, refresh={"window": 20})
    service.send(name, values := returns(25) + [0.5] * 20)
    stream = service.settled(name)
    assert stream["generation"] == 0
    assert "no variation" in stream["warnings"][0]
    assert "no variation" in service.get(name, "diagnostics")["refresh_error"]
    assert any("refresh failed" in warning for warning in service.get(name, "forecast")["warnings"])
    service.send(name, [0.5])
    assert_undisturbed(service, name, [*values, 0.5])
    assert service.metric("swarm_refreshes_total", outcome="failed") == failures + 1

    service.send(name, returns(10))
    healed = answer(refresh(service, name, wait=True))
    assert (healed["generation"] > 0, healed["warnings"]) == (True, [])
