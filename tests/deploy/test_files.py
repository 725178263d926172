import gzip
import json
import re
import subprocess
import sys
from functools import reduce
from importlib.metadata import version

import pytest
from jsonschema import Draft7Validator

from tests.deploy.files import COMPOSE_FILE, DOCKERFILE, MANIFESTS, ROOT, SERVICES

HEAD = "spec.headGroupSpec"
CLAIM = f"{HEAD}.template.spec.volumes.ephemeral.volumeClaimTemplate.spec"


def closed(schema):
    """Kubernetes drops a misspelt field without a word; here it is an error."""
    if "properties" in schema:
        fields = {name: closed(field) for name, field in schema["properties"].items()}
        return schema | {"properties": fields, "additionalProperties": False}
    return schema | {"items": closed(schema["items"])} if "items" in schema else schema


def field_schema(schema, name):
    return schema.get("items", schema)["properties"][name]


def values_of(key, document):
    if isinstance(document, dict):
        for name, value in document.items():
            yield from [value] if name == key else values_of(key, value)
    elif isinstance(document, list):
        for item in document:
            yield from values_of(key, item)


# KubeRay's schemas embed those of a pod, a service and a claim, so they cover the core kinds too.
@pytest.mark.parametrize(
    ("kind", "part", "resource", "schema_part"),
    [
        ("RayCluster", "spec", "rayclusters", "spec"),
        ("RayJob", "spec", "rayjobs", "spec"),
        ("Deployment", "spec.template", "rayclusters", f"{HEAD}.template"),
        ("Service", "spec", "rayclusters", f"{HEAD}.headService.spec"),
        ("PersistentVolumeClaim", "spec", "rayclusters", CLAIM),
    ],
)
def test_manifests_fit_their_schemas(reference, kind, part, resource, schema_part):
    whole = json.loads(gzip.decompress((reference / f"schemas/kuberay-v1-{resource}.json.gz").read_bytes()))
    validator = Draft7Validator(closed(reduce(field_schema, schema_part.split("."), whole)))
    document = reduce(dict.get, part.split("."), MANIFESTS[kind])
    assert [error.message for error in validator.iter_errors(document)] == []
    assert not validator.is_valid(document | {"misspelt": 1})


def test_manifests_agree_with_each_other_and_with_the_package():
    cluster, everything = MANIFESTS["RayCluster"], list(MANIFESTS.values())
    name, pod = cluster["metadata"]["name"], MANIFESTS["Deployment"]["spec"]["template"]
    assert f"ray=={cluster['spec']['rayVersion']}" in (ROOT / "constraints.txt").read_text().split()
    assert set(values_of("image", everything)) == {f"swarmcast:{version('swarmcast')}"}
    secrets = {secret["name"] for secret in values_of("secretKeyRef", everything)}
    assert cluster["spec"]["authOptions"] == {"mode": "token", "secretName": secrets.pop()} and not secrets
    assert MANIFESTS["RayJob"]["spec"]["clusterSelector"] == {"ray.io/cluster": name}
    assert f"--ray-address={name}-head-svc:6379" in pod["spec"]["containers"][0]["command"]
    assert MANIFESTS["Service"]["spec"]["selector"] == pod["metadata"]["labels"]
    assert list(values_of("claimName", pod)) == [MANIFESTS["PersistentVolumeClaim"]["metadata"]["name"]]


def test_the_compose_file_fits_its_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema=vendor.compose-spec", COMPOSE_FILE]
    check = subprocess.run(command, capture_output=True, text=True)
    assert check.returncode == 0, check.stdout + check.stderr


def test_compose_publishes_only_the_api_and_has_no_default_secrets():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]
    assert [port.rpartition(":")[2] for port in SERVICES["api"]["ports"]] == ["8000"]
    assert SERVICES["api"]["environment"]["SWARM_API_KEY"].startswith("${SWARM_API_KEY:?")
    for service in SERVICES.values():
        assert service["environment"]["RAY_AUTH_TOKEN"].startswith("${RAY_AUTH_TOKEN:?")
        assert service["restart"] == "unless-stopped"


def test_the_image_does_not_run_as_root():
    # Kubernetes can check runAsNonRoot only against a number.
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0
