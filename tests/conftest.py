import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of reference data, which the project may use but not ship."""
    folder = os.environ.get("SWARM_REFERENCE_DATA")
    if not folder:
        pytest.skip("SWARM_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def data(reference):
    """Reads the values of a reference series by its name."""
    return lambda name: np.loadtxt(reference / "data" / f"{name}.csv", delimiter=",", skiprows=1, usecols=1)


@pytest.fixture(scope="session")
def gbpusd(data):
    returns = data("gbpusd_1981_1985_returns")
    return returns - returns.mean()
