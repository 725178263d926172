"""Long tables on the command line."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SMALL = "--model local-level --source prior --filters 8"


@pytest.fixture
def shops(cli):
    """Daily and monthly series, shuffled together. The last has a cell that is no number."""
    rng = np.random.default_rng(0)
    spacings = {"north": ("D", 30, 1), "=south/2": ("MS", 20, 1000), "bad": ("D", 9, 1)}
    parts = [
        pd.DataFrame(
            {
                "sold": scale * rng.normal(9, 1, n).round(2),
                "day": pd.date_range("2024", periods=n, freq=freq),
                "branch": name,
            }
        )
        for name, (freq, n, scale) in spacings.items()
    ]
    parts[2]["sold"] = ["oops", *parts[2]["sold"][1:]]
    parts[1].drop(columns="branch").to_csv("south.csv", index=False)
    pd.concat(parts).sample(frac=1, random_state=0).to_csv("shops.csv", index=False)


def by_series(entries):
    return {entry["series"]: entry for entry in entries}


def test_each_series_is_forecast_as_it_would_be_alone_and_one_that_fails_is_named(cli, shops):
    assert "one for each 'branch'" in cli.refusal(f"forecast shops.csv {SMALL}")
    result = cli(f"forecast shops.csv --all-series {SMALL} --json", code=2)
    entries, alone = by_series(json.loads(result.stdout)), cli.json(f"forecast south.csv {SMALL}")
    assert entries["=south/2"] == {"file": "shops.csv", "column": "sold", "series": "=south/2"} | alone
    assert cli.json(f"forecast shops.csv --series =south/2 {SMALL}") == alone
    assert entries["north"]["steps"][0]["time"] == "2024-01-31"
    assert "'oops' is not a number" in entries["bad"]["error"]
    assert "bad: row" in result.stderr and result.stderr.count("Values from") == 1


@pytest.mark.parametrize("command", ["forecast --horizon 2", "backtest", "states"])
def test_csv_and_parquet_hold_the_same_long_table(cli, shops, command):
    for name in ("out.csv", "out.parquet"):
        cli(f"{command} shops.csv --all-series {SMALL} --out {name}", code=2)
    text, packed = pd.read_csv("out.csv"), pd.read_parquet("out.parquet")
    assert list(packed.columns[:4]) == ["file", "column", "series", "model"]
    assert (set(packed["series"]), set(text["series"])) == ({"north", "=south/2"}, {"north", "'=south/2"})
    pd.testing.assert_frame_equal(text.drop(columns="series"), packed.drop(columns="series"))


def test_models_with_other_states_share_one_table(cli, shops):
    cli(f"forecast south.csv {SMALL} --model sv --state --horizon 1 --out out.parquet")
    means = pd.read_parquet("out.parquet").filter(regex=r"state.*mean")
    assert means.notna().to_numpy().tolist() == [[True, False], [False, True]]


def test_draws_go_through_parquet(cli):
    cli("fit example:nile --model local-level --filters 64 --out draws.parquet")
    cli("fit example:nile --model local-level --filters 64 --out draws.csv")
    forecast = "forecast example:nile --model local-level --horizon 1 --draws"
    assert cli.json(f"{forecast} draws.parquet") == cli.json(f"{forecast} draws.csv")


def test_each_series_takes_its_own_covariates_ahead(cli):
    Path("sales.csv").write_text("id,t,y,promo\na,1,3,0\na,2,9,1\nb,1,4,0\nb,2,8,1\n")
    Path("plan.csv").write_text("id,t,promo\na,3,1\nb,3,0\nb,4,1\n")
    line = "forecast sales.csv --all-series --model poisson --covariate promo --source prior --filters 8"
    assert [len(entry["steps"]) for entry in cli.json(f"{line} --future plan.csv")] == [1, 2]


def test_each_series_is_pushed_to_a_stream_of_its_own(cli, shops, service, name):
    line = f"push {name} shops.csv --all-series --url {service.url} {SMALL}"
    first, again = (by_series(cli.json(line, code=2)) for _ in range(2))
    assert (first["north"]["stream"], first["north"]["accepted"]) == (f"{name}-north", 30)
    assert (again["=south/2"]["accepted"], again["=south/2"]["duplicates"]) == (0, 20)
    assert service.get(first["=south/2"]["stream"])["observations"] == 20
    assert "oops" in first["bad"]["error"]
