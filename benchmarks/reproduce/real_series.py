"""Classic series, forecast and backtested with nothing given but the model's name."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

import swarm
from benchmarks.reproduce.experiment import Findings, Setting
from swarm.numerics.arrays import Floats

RECENT = 20  # values, among which the next forecast's median should lie


class Case(NamedTuple):
    name: str
    model: str
    source: str  # a shipped example, or a reference file


CASES = (
    Case("Nile", "local-level", "example:nile"),
    Case("Earthquakes", "poisson", "earthquakes"),
    Case("Earthquakes", "negative-binomial", "earthquakes"),
    Case("Van drivers", "poisson", "van_killed"),
    Case("IBM durations", "duration", "ibm_durations_5days"),
)


def run(setting: Setting, cases: Sequence[Case] = CASES) -> Findings:
    findings, plausible, skilful = Findings(), [], []
    for case in cases:
        source = case.source if case.source.startswith("example:") else setting.reference_file(case.source)
        if source is None:
            findings.skipped.append(f"{case.name} with `{case.model}`")
            continue
        series = swarm.read_series(source)
        result = swarm.backtest(series, case.model, workers=1)
        low, median, high = next_quantiles(series, case.model)
        relative_crps = result.crps / historical_crps(series.to_numpy(), result.start)
        plausible.append(series.tail(RECENT).min() <= median <= series.tail(RECENT).max())
        skilful.append(relative_crps < 1)
        findings.rows.append(
            {
                "Series": case.name,
                "Model": f"`{case.model}`",
                "Next value (5%, 95%)": f"{median:.4g} ({low:.4g}, {high:.4g})",
                "Scored": result.scored,
                "Log score": f"{result.log_score:.3f}",
                "Relative CRPS": f"{relative_crps:.2f}",
                "Within 90%": f"{result.to_frame()['pit'].dropna().between(0.05, 0.95).mean():.1%}",
                "KS p": _p_value(result.pit["ks_p"]),
                "Ljung-Box p": _p_value(result.pit["ljung_box_p"]),
            }
        )
    findings.targets = {
        f"each next median lies within the range of the last {RECENT} values": all(plausible),
        "each CRPS is lower than that of the series' own history as a forecast": all(skilful),
    }
    return findings


def next_quantiles(series: pd.Series, model: str) -> list[float]:
    with swarm.Swarm(model, workers=1) as forecaster:
        forecaster.update(series)
        return list(forecaster.forecast(quantiles=(0.05, 0.5, 0.95)).steps[0]["quantiles"].values())


def historical_crps(values: Floats, start: int) -> float:
    """The mean CRPS from `start` on, when each forecast is the distribution of all earlier values."""
    scores = []
    for index in range(start, len(values)):
        past, levels = np.sort(values[:index]), (np.arange(index) + 0.5) / index
        scores.append(2 * np.mean((past - values[index]) * ((values[index] < past) - levels)))
    return float(np.mean(scores))


def _p_value(p: float) -> str:
    return f"{p:.3f}" if p >= 0.001 else "< 0.001"
