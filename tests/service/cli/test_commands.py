"""The commands other than forecast and push."""

import json
from pathlib import Path

import pandas as pd
import pytest

import swarm

NILE = "example:nile --model local-level --filters 32 --particles 32"
DRIFT = """
from swarm import HalfNormal, Model, Normal, prior

class Drift(Model, name="drift"):
    '''A [bold]level[/bold] that drifts.'''

    size: float = prior(HalfNormal(1))

    def initial(self):
        return Normal(0, 1)

    def transition(self, x, step):
        return Normal(x, self.size)

    def observation(self, x, step):
        return Normal(x, 1)
"""


def test_backtest_json_is_the_librarys(cli):
    expected = swarm.backtest(
        swarm.read_series("example:nile"), "local-level", start=80, filters=32, particles=32
    )
    assert cli.json(f"backtest {NILE} --start 80 --out scores.csv") == expected.to_dict()
    assert pd.read_csv("scores.csv")["observation"].tolist() == list(range(81, 101))


def test_backtest_sets_models_side_by_side(cli):
    text = cli(f"backtest {NILE} --model sv --start 90 --horizon 2").stdout
    assert ["local-level", "sv"] in [line.split() for line in text.splitlines()]
    assert "local-level has the best log score" in text and "2 steps ahead" in text
    assert max(map(len, text.splitlines())) <= 80


def test_fit_writes_draws_that_forecast_reads(cli):
    posterior = cli.json(f"fit {NILE} --out draws.csv")
    draws = pd.read_csv("draws.csv")
    assert draws["tau"] @ draws["weight"] == pytest.approx(posterior["parameters"]["tau"]["mean"])
    forecast = cli.json(f"forecast {NILE} --draws draws.csv --draws-seen 100 --horizon 1")
    assert 700 < forecast["steps"][0]["mean"] < 900


def test_fit_by_pmmh_reports_mixing_and_fixed_parameters(cli):
    text = cli(f"fit {NILE} --sampler pmmh --chains 2 --iterations 20 --prior tau=120").stdout
    assert "R-hat" in text and "2 chains and exact filters" in text
    assert ["tau", "120", "fixed"] in [line.split() for line in text.splitlines()]
    assert "--sampler pmmh" in cli.refusal(f"fit {NILE} --chains 2")


def test_inspect_reports_the_reading(cli):
    Path("export.csv").write_text("Datum;Kurs\n08.03.2024;1.002,5\n07.03.2024;998,25\n06.03.2024;\n")
    found = cli.json("inspect export.csv")
    assert (found["column"], found["observations"], found["missing"]) == ("Kurs", 2, 1)
    assert found["first"] == {"time": "2024-03-07", "value": 998.25}
    assert found["last"] == {"time": "2024-03-08", "value": 1002.5}
    assert ["2", "2024-03-08", "1002.5"] in [
        line.split() for line in cli("inspect export.csv").stdout.splitlines()
    ]


def test_inspect_names_each_of_several(cli, rates):
    assert "--column" in cli.refusal("inspect rates.csv")
    usd, absent = cli.json("inspect rates.csv --column USD --column YEN", code=2)
    assert usd["next_time"] == "2024-03-25" and absent["column"] == "YEN" and "error" in absent


def test_inspect_reads_providers_files(cli, reference):
    for name, expected in json.loads((reference / "wild" / "EXPECTED.json").read_text()).items():
        result = cli.json(f"inspect '{reference / 'wild' / name}' --all-columns")
        assert expected["observations"] in [entry["observations"] for entry in result], name


def test_simulated_data_go_through_a_pipe(cli):
    text = cli("simulate --model sv --length 30 --seed 4 --prior phi=0.9").stdout
    expected = swarm.simulate("sv", 30, priors={"phi": 0.9}, seed=4)
    assert cli.json("inspect -", stdin=text)["last"] == {"time": "30", "value": expected["value"].iloc[-1]}
    document = cli.json("simulate --model sv --length 30 --seed 4 --prior phi=0.9")
    assert document["parameters"] == expected.attrs["parameters"] and len(document["steps"]) == 30


def test_simulate_takes_covariates_from_a_file(cli):
    Path("plan.csv").write_text("promo\n0\n1\n0\n")
    command = "simulate --model poisson --covariates plan.csv --prior mu=0 --prior beta_promo=9"
    assert [step["value"] > 100 for step in cli.json(command)["steps"]] == [False, True, False]


def test_models_shows_equations_and_priors(cli):
    text = cli("models SV").stdout
    assert "y = exp(x / 2) v" in text and "uniform(0, 1)" in text and "poisson" not in text
    assert {"returns", "sv", "poisson"} <= {model["name"] for model in cli.json("models")}


def test_a_users_model_is_listed_and_checked(cli, monkeypatch):
    monkeypatch.setattr("swarm.spec.lookup._from_files", {})
    Path("mine.py").write_text(DRIFT)
    assert "A [bold]level[/bold] that drifts." in cli("models drift --models mine.py").stdout
    Path("mine.py").write_text(DRIFT.replace("Normal(x, 1)", "x**3"))
    assert "FAILED" in cli("models --models mine.py --check drift", code=1).stdout
    assert cli.json("models --check local-level")["passed"]


def test_states_prints_some_steps_and_saves_them_all(cli):
    assert "smoothed state of local-level" in cli(f"states {NILE} --out level.csv --plot level.png").stdout
    saved, filtered = pd.read_csv("level.csv"), cli.json(f"states {NILE} --filtered")["steps"]
    assert len(saved) == len(filtered) == 100 and Path("level.png").stat().st_size
    assert saved["level.mean"].iloc[-1] == pytest.approx(filtered[-1]["state"]["level"]["mean"])
    assert saved["level.sd"][0] < filtered[0]["state"]["level"]["sd"]


def test_models_names_the_filter_and_the_line_that_prevents_an_exact_one(cli):
    assert "Filter: kalman, which is exact." in cli("models local-level").stdout
    (sv,) = cli.json("models sv")
    assert sv["method"] == "bootstrap" and "\n  volatility.py, line" in sv["why_not_exact"]
