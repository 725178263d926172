import uuid

import pytest

from tests.service.harness import Server


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One server for all the tests that do it no harm."""
    with Server(tmp_path_factory.mktemp("service")) as server:
        yield server


@pytest.fixture
def name():
    """A name that no stream has yet."""
    return f"s{uuid.uuid4().hex}"


@pytest.fixture(scope="module")
def on_ray(tmp_path_factory):
    """There a swarm of ordinary size lives whole in an actor."""
    with Server(tmp_path_factory.mktemp("ray"), "--workers", 2, engine="ray") as server:
        yield server
