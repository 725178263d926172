"""What is stored does not depend on today's classes and defaults."""

import dataclasses
import json

import pytest

import swarm
from swarm import InputError, Normal, Swarm, prior
from swarm.core import snapshot
from swarm.models.builtin.volatility import StochasticVolatility
from swarm.numerics.cache import cache_folder
from swarm.spec import stored_setting
from swarm.spec.fields import Spec, parse_spec
from swarm.spec.plan import Plan
from swarm.spec.stored import StoredSpec
from tests.released.recorded import FOLDER, said_of


def stored(**fields):
    return StoredSpec.decode(json.loads(json.dumps(StoredSpec.of(Plan.of(parse_spec(fields))).encode())))


def test_the_codec_names_every_field_of_a_swarm():
    frozen = Swarm("sv", filters=1)._frozen
    (members,), sections = frozen.mixture, snapshot.FIELDS | snapshot.FIELDS_OF_A_MODEL
    owners = (
        vars(frozen.series) | vars(frozen) | vars(members) | {"members": members, "strain": members.strain}
    )
    elsewhere = {"plan", "rules", "filters", "state_samples", "gaps", *sections}
    in_the_strain = {"noted", "strains", "effective"}
    for section, names in (sections | stored_setting.FIELDS).items():
        owner = owners.get(section, section)
        fields = getattr(owner, "_fields", None) or [field.name for field in dataclasses.fields(owner)]
        assert set(fields) - elsewhere - (in_the_strain if owner is members else set()) == set(names.split())


def test_the_migrations_give_an_old_spec_every_field():
    assert StoredSpec.decode(said_of("swarms")["prices"]["spec"]).fields.keys() == Spec.model_fields.keys()


def test_a_later_default_prior_changes_nothing_that_was_stored(tmp_path, monkeypatch):
    values = [0.3, -1.2, 0.8, 0.1, -0.4, 2.0]
    kept = Swarm("sv", filters=16, particles=16)
    kept.save(tmp_path / "new.swarm")
    kept.update(values)
    monkeypatch.setattr(StochasticVolatility, "sigma", prior(Normal(50, 1)))
    assert Swarm("sv", filters=16).parameters["sigma"]["mean"] > 40

    loaded = Swarm.load(tmp_path / "new.swarm")
    loaded.update(values)
    assert loaded.parameters == kept.parameters
    released = Swarm.load(FOLDER / "swarms" / "draws.swarm")
    assert str(released._frozen.plan.single.parameters["sigma"].default) == "halfnormal(1)"


@pytest.mark.parametrize("model", ["duration", "kitagawa", "poisson", "returns"])
def test_ties_fixed_values_and_coefficients_survive_both_formats(model):
    spec = parse_spec({"model": model, "covariates": ["a", "b"] if model == "poisson" else []})
    for document in (spec.model_dump(mode="json"), StoredSpec.of(Plan.of(spec)).encode()):
        assert StoredSpec.decode(document).plan().single.parameters == Plan.of(spec).single.parameters


class Later(Spec):
    """As a later release might have it."""

    colour: str = "blue"
    resample_below: float = 0.7


@pytest.mark.parametrize("format_", [1, 2])
def test_a_repeated_request_agrees_whatever_fields_and_defaults_have_come_since(format_):
    request = {"model": "sv", "seed": 3, "refresh": {"every": 10}}
    spec = stored(**request) if format_ == 2 else StoredSpec.decode(stored(**request).fields)
    assert spec.differences(Later(**request)) == []
    assert spec.differences(Later(**request, resample_below=0.5)) == []
    assert spec.differences(Later(**request, resample_below=0.7)) == ["resample_below"]
    assert spec.differences(Later(model="sv")) == ["refresh", "seed"]


def test_a_stream_of_prices_from_the_first_release_agrees_with_the_request_that_made_it():
    spec = StoredSpec.decode(stored(transform="log-return", method="bootstrap").fields)
    assert spec.differences(Spec(transform="log-return")) == []
    assert spec.differences(Spec(transform="log-return", model="market")) == ["model"]


def test_a_spec_of_a_later_format_is_refused():
    with pytest.raises(InputError, match="format 99, by a later Swarmcast"):
        StoredSpec.decode(stored(model="sv").encode() | {"version": 99})


def test_the_compile_cache_follows_every_source_file_wherever_it_lies(tmp_path, monkeypatch):
    monkeypatch.setenv("SWARM_CACHE", str(tmp_path))
    monkeypatch.setattr(swarm, "__file__", str(tmp_path / "package" / "__init__.py"))
    (kernel := tmp_path / "package" / "new" / "folder" / "kernel.py").parent.mkdir(parents=True)
    folders = []
    for source in ("x = 1", "x = 2", "x = 1"):
        kernel.write_text(source)
        folders.append(cache_folder.__wrapped__())
    assert folders[0] == folders[2] != folders[1]
