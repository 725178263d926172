import json
import subprocess
import sys
from pathlib import Path

from tests.service.harness import LEARNING, Server, returns

PINNED = Path(__file__).with_name("openapi.json")
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"

# Most requests go to a stream that has data. Deleting is left to names that are made up.
CONFIG = """
[[operations]]
include-method = ["GET", "POST"]
include-path-regex = "name"
parameters = { "path.name" = "prices" }
"""


def test_the_document_is_pinned(service):
    """After a deliberate change: curl -s localhost:8000/openapi.json | python -m json.tool --indent 1"""
    assert service.http.get("/openapi.json").json() == json.loads(PINNED.read_text())


def test_schemathesis_finds_no_server_error_and_no_answer_off_the_schema(tmp_path):
    small = {"SWARM_MAX_HORIZON": "5", "SWARM_MAX_PARTICLES": "150000"}
    with Server(tmp_path, env=small) as server:
        server.create("prices", LEARNING, transform="difference")
        server.send("prices", [None, *returns(30)])
        (tmp_path / "schemathesis.toml").write_text(CONFIG)
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
        options = ["--checks", CHECKS, "--max-examples", "40", "--seed", "1", "--generation-database", "none"]
        options += ["--phases", "examples,coverage,fuzzing", "--request-timeout", "120"]
        options += ["--exclude-path-regex", "events$"]  # its answer never ends
        run = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert run.returncode == 0, run.stdout
        assert server.metric("swarm_requests_total", status="200") > 100
        assert '"level": "error"' not in server.log.read_text()
