from pathlib import Path

import pytest

SMALL = "--model sv --source prior --filters 8 --particles 32"


@pytest.fixture
def push(service, name):
    return f"push {name} --url {service.url}"


def test_push_creates_a_stream_and_then_adds_only_what_is_new(cli, rates, push, service, name, monkeypatch):
    monkeypatch.setattr("swarmcast_service.cli.pushing.ROWS_AT_ONCE", 25)
    first = cli.json(f"{push} rates.csv --column USD --prices {SMALL}")
    assert first == {"accepted": 60, "duplicates": 0, "observations": 59, "surprises": []}
    assert service.get(name, "forecast") == cli.json(
        f"forecast rates.csv --column USD --prices {SMALL} --horizon 1"
    )

    rates.write_text(rates.read_text() + "2024-03-25,1.1,1,1\n")
    assert "1 new row, and had 60 already" in cli(f"{push} rates.csv --column USD --prices").stdout
    assert "spec" in cli.refusal(f"{push} rates.csv --column USD --filters 9")
    assert "row 2 (2024-01-01)" in cli.refusal(f"{push} rates.csv --column GBP")
    assert service.get(name)["observations"] == 60


def test_a_refused_file_leaves_no_stream_in_the_way(cli, rates, push):
    assert "row 12 (2024-01-15)" in cli.refusal(f"{push} rates.csv --column OIL --prices {SMALL}")
    assert cli.json(f"{push} rates.csv --column OIL --transform difference {SMALL}")["accepted"] == 60


def test_a_stream_remembers_its_covariates(cli, push, service, name):
    Path("sales.csv").write_text("sales,promo\n3,0\n9,1\n")
    cli(f"{push} sales.csv --model poisson --covariate promo --source prior --filters 8 --particles 32")
    assert "no times" in cli(f"{push} sales.csv").stderr
    assert [row["covariates"]["promo"] for row in service.history(name)] == [0, 1, 0, 1]


def test_push_revises_only_when_asked(cli, push, service, name):
    Path("a.csv").write_text("date,y\n2024-01-02,0.5\n2024-01-04,7\n")
    cli(f"{push} a.csv {SMALL}")
    Path("a.csv").write_text("date,y\n2024-01-02,0.5\n2024-01-03,0.6\n2024-01-04,0.7\n")
    assert "--revise" in cli.refusal(f"{push} a.csv")
    assert "replaced 1 row" in cli(f"{push} a.csv --revise").stdout
    assert [row["value"] for row in service.history(name)] == [0.5, 0.6, 0.7]
