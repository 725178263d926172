from pathlib import Path

import pandas as pd
import pytest

from swarm import Swarm, read_series

SMALL = "--filters 16 --particles 32"
NILE = f"forecast example:nile --model local-level {SMALL}"
PRICES = f"forecast rates.csv --prices --model sv {SMALL}"


def test_json_is_the_librarys_forecast(cli):
    swarm = Swarm("local-level", filters=16, particles=32, seed=3)
    swarm.update(read_series("example:nile"))
    expected = swarm.forecast(2, [0.1, 0.9], state=True).to_dict()
    assert cli.json(f"{NILE} --seed 3 --horizon 2 --quantiles 0.1,0.9 --state") == expected


def test_prices_lead_with_risk_and_fit_80_columns(cli, rates):
    text = cli(
        f"{PRICES} --column USD --horizon 3 --quantiles 0.001,0.01,0.025,0.05,0.25,0.5,0.75,0.99"
    ).stdout
    assert text.index("volatility") < text.index("VaR 99.9%") < text.index("Price range")
    assert "One step" in text and "Cumulative" in text
    assert max(map(len, text.splitlines())) <= 80


def test_the_table_shows_the_figures_of_the_json(cli, rates):
    command = f"{PRICES} --column USD --horizon 2 --quantiles 0.01"
    step = cli.json(command)["steps"][1]
    risk, prices = [line.split() for line in cli(command).stdout.splitlines() if line.startswith("2 ")]
    cumulative = [step["cumulative"][name]["0.01"] for name in ("value_at_risk", "expected_shortfall")]
    expected = [step["sd"], -step["quantiles"]["0.01"], *cumulative]
    assert risk[1] == step["time"] == "2024-03-26"
    assert [float(cell.rstrip("%")) / 100 for cell in risk[2:]] == pytest.approx(expected, abs=5e-5)
    assert float(prices[2]) == pytest.approx(step["level"]["quantiles"]["0.01"], abs=5e-5)


def test_a_long_horizon_is_thinned_but_ends_with_its_last_step(cli):
    text = cli(f"{NILE} --horizon 33").stdout
    assert "\n33 " in text and "\n32 " not in text and "of 33 steps are shown" in text


def test_no_variation_is_said_instead_of_figures(cli):
    text = cli(f"forecast - --prices --model sv {SMALL}", stdin="price\n" + "5\n" * 100).stdout
    assert "no variation" in text and "VaR" not in text


def test_a_wrong_value_is_named_by_the_files_row_and_time(cli):
    Path("oil.csv").write_text(
        "Oil\n\ndate,price\n2020-04-22,9\n2020-04-21,-5\n2020-04-20,18\n2020-04-17,19\n"
    )
    message = cli.refusal("forecast oil.csv --prices --model sv")
    assert "row 5 (2020-04-21): the price -5" in message and "difference" in message


def test_prices_and_returns_taken_for_each_other_are_noticed(cli, rates):
    quick = f"--model sv --source prior --horizon 1 {SMALL}"
    assert "add --prices" in cli(f"forecast rates.csv --column USD {quick}").stderr
    assert "look like" not in cli(f"forecast rates.csv --column USD --prices {quick}").stderr
    cli("simulate --model sv --length 200 --out returns.csv")
    assert "look like returns" in cli.refusal(f"forecast returns.csv --prices {quick}")
    assert "look like" not in cli(f"forecast returns.csv {quick}").stderr


def test_out_and_plot_write_files(cli):
    forecast = cli.json(f"{NILE} --horizon 2 --out forecast.csv --plot fan.png")
    table = pd.read_csv("forecast.csv")
    assert table["time"].tolist() == [1971, 1972]
    assert table["quantiles.0.5"].tolist() == [step["quantiles"]["0.5"] for step in forecast["steps"]]
    assert Path("fan.png").read_bytes().startswith(b"\x89PNG")


class TestFutureCovariates:
    COMMAND = f"forecast sales.csv --model poisson --covariate promo --source prior {SMALL}"
    PAST = "date,sales,promo\n" + "".join(f"2024-01-{d:02},{3 + 9 * (d % 2)},{d % 2}\n" for d in range(1, 21))

    def test_last_rows_without_a_value_are_the_steps_ahead(self, cli):
        Path("sales.csv").write_text(self.PAST)
        Path("plan.csv").write_text("promo\n1\n0\n")
        apart = cli.json(f"{self.COMMAND} --future plan.csv")
        Path("sales.csv").write_text(self.PAST + "2024-01-21,,1\n2024-01-23,,0\n")
        together = cli.json(self.COMMAND)
        assert together["observations"] == 20
        assert [step["time"] for step in together["steps"]] == ["2024-01-21", "2024-01-23"]
        assert [step["mean"] for step in together["steps"]] == [step["mean"] for step in apart["steps"]]

    def test_too_few_are_refused(self, cli):
        Path("sales.csv").write_text(self.PAST)
        Path("plan.csv").write_text("promo\n1\n0\n")
        assert "--future" in cli.refusal(self.COMMAND)
        assert "reach 2 steps" in cli.refusal(f"{self.COMMAND} --future plan.csv --horizon 3")


class TestSeveral:
    def test_a_failure_is_named_and_the_rest_finish(self, cli, rates):
        usd, oil, gbp = cli.json(f"{PRICES} --all-columns --horizon 1 --out all.csv --plot fan.svg", code=2)
        assert oil.keys() == {"file", "column", "model", "error"} and "row 12" in oil["error"]
        alone = cli.json(f"{PRICES} --column GBP --horizon 1")
        assert gbp == {"file": "rates.csv", "column": "GBP"} | alone
        assert usd["steps"] != gbp["steps"]
        assert pd.read_csv("all.csv")["column"].tolist() == ["USD", "GBP"]
        assert sorted(path.name for path in Path().glob("*.svg")) == ["fan-GBP.svg", "fan-USD.svg"]

    def test_a_missing_file_or_model_does_not_stop_the_others(self, cli):
        entries = cli.json(f"{NILE} absent.csv --model nonesuch --horizon 1", code=2)
        assert [(entry["file"], entry["model"], "error" in entry) for entry in entries] == [
            ("example:nile", "local-level", False),
            ("example:nile", "nonesuch", True),
            ("absent.csv", None, True),
        ]

    def test_a_hostile_name_is_harmless_on_screen_and_in_a_spreadsheet(self, cli):
        Path("in.csv").write_text("t,=1+[red]\x1b[2J,b\n1,3,4\n2,5,1\n3,4,2\n")
        result = cli(f"forecast in.csv --all-columns --model local-level --horizon 1 {SMALL} --out out.csv")
        assert "=1+[red]" in result.stdout and "\x1b" not in result.stdout + result.stderr
        assert ",'=1+[red]" in Path("out.csv").read_text()


def test_a_file_needs_no_option_and_is_told_what_was_found(cli):
    assert "It found a yearly season, on the" in cli("forecast example:airline").stdout
    assert cli.json("forecast example:airline --season 6,12 --bounds 0, --gaps zero")["seasons"] == [6, 12]
    scores = cli(
        "backtest example:airline --start 128 --horizon 8 --model auto --model structural+smoothing"
    ).stdout
    assert "MASE, up to 8 steps ahead" in scores and "of repeating the last 12 values" in scores
