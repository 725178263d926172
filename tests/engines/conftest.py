import pytest

from swarm.engines.choice import start_engine


@pytest.fixture(scope="session")
def engine():
    """Three actors on the embedded Ray. Starting them is slow, so tests share them."""
    engine = start_engine("ray", 3)
    yield engine
    engine.close()
