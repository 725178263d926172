import pytest

from swarm.engines.choice import start_engine
from swarm.engines.threads import usable_cpus
from swarm.errors import InputError


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "thread"}, "Did you mean 'threads'"),
        ({"workers": 0}, "at least 1"),
        ({"name": "threads", "ray_address": "auto"}, "needs the engine 'ray'"),
    ],
)
def test_a_wrong_choice_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        start_engine(**options)


@pytest.mark.parametrize("quota", ["100000 100000", "50000 100000"])
def test_a_container_with_one_cpu_or_less_gets_one_worker(tmp_path, quota):
    (tmp_path / "cpu.max").write_text(quota)
    assert usable_cpus(tmp_path) == 1
