import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]
PROGRAM = """
import sys, swarm, swarmcast_service.cli
from swarm.numerics.cache import cache_folder
assert swarm.__file__.startswith(sys.argv.pop(1)) and cache_folder() is None
swarmcast_service.cli.main()
"""


def test_the_wheel_forecasts_from_anywhere_with_nowhere_to_keep_a_cache(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        assert "swarmcast_service/web/index.html" in archive.namelist()
        archive.extractall(site := tmp_path / "site")
    assert {path.name.partition("-")[0] for path in site.iterdir()} == {
        "swarm",
        "swarmcast_service",
        "swarmcast",
    }
    (tmp_path / "service.py").write_text("raise SystemExit('this is the user\\'s own module')")
    # Not even root can make a folder inside a file.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("SWARM_", "XDG_"))
    }
    environment |= {"HOME": wheel, "PYTHONPATH": str(site)}
    command = "forecast example:airline --json"
    output = subprocess.check_output(
        [sys.executable, "-B", "-c", PROGRAM, site, *command.split()], cwd=tmp_path, env=environment
    )
    assert json.loads(output)["observations"] == 144
    # Code that was compiled just now and code from the cache agree to the bit.
    cached = [sys.executable, "-m", "swarmcast_service.cli", *command.split()]
    assert subprocess.check_output(cached) == output
    assert not list(site.rglob("__pycache__"))
