import os
import re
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


# The two workers begin with different kernels to compile, and no long file leaves one alone at the end.
FIRST = ["filters/test_exact_values", "auto/", "test_docs", "filters/", "learning/", "released/"]
LAST = ["on Ray", "io/", "numerics/"]
ON_RAY = re.compile(r"engines/test_(actors|embedded)|on_ray|\[ray-")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file stays on one worker. So do the tests on an embedded Ray, which is never quite idle."""

    def group(item):
        return (
            "on Ray" if ON_RAY.search(item.nodeid) else item.nodeid.removeprefix("tests/").partition("::")[0]
        )

    def place(item):
        order = [*FIRST, None, *LAST]
        return next(
            (k for k, start in enumerate(order) if start and group(item).startswith(start)), len(FIRST)
        )

    for item in items:
        item.add_marker(pytest.mark.xdist_group(group(item)))
    items.sort(key=place)
