"""The options that commands share. None means that the user did not say."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

FILE_HELP = "CSV, JSON, Parquet or Excel; - for standard input; example:airline, bikes, eurusd or nile."


def _in_panel(panel: str) -> Any:
    def option(metavar: str | None, text: str, *flags: str) -> Any:
        return typer.Option(
            *flags, metavar=metavar or "", help=text, rich_help_panel=panel, show_default=False
        )

    return option


option = _in_panel("Options")
_reading = _in_panel("Reading the file")
_model = _in_panel("The model")
_swarm = _in_panel("The swarm")
_engine = _in_panel("Where it runs")

Files = Annotated[list[str], typer.Argument(metavar="FILE", help=FILE_HELP, show_default=False)]
Json = Annotated[bool, option(None, "Print JSON instead of tables.", "--json")]
Plot = Annotated[Path | None, option("FILE", "Save a figure as .png, .svg or .pdf.")]
ModelFiles = Annotated[list[Path] | None, _model("FILE.py", "Load your own models; repeats.")]
Priors = Annotated[
    list[str] | None, _model("NAME=VALUE", "A number, or a prior such as 'phi=uniform(0.5, 0.99)'; repeats.")
]
Seed = Annotated[int | None, _model("N", "The same seed gives the same numbers. Default 0.")]


@dataclass(frozen=True)
class ReaderOptions:
    column: Annotated[list[str] | None, _reading("NAME", "The series to read; repeats.")] = None
    all_columns: Annotated[bool, _reading(None, "Read every column of numbers.", "--all-columns")] = False
    series: Annotated[list[str] | None, _reading("NAME", "One series of a long table; repeats.")] = None
    all_series: Annotated[bool, _reading(None, "Read every series of a long table.", "--all-series")] = False
    id_column: Annotated[str | None, _reading("NAME", "The column that names the series, or none.")] = None
    time_column: Annotated[str | None, _reading("NAME", "The column of times, or none.")] = None
    covariate: Annotated[list[str] | None, _reading("NAME", "A further column for the model; repeats.")] = (
        None
    )
    date_format: Annotated[
        str | None, _reading("FORMAT", "dmy, mdy, ymd, excel, epoch, number, or a pattern such as %d/%m/%Y.")
    ] = None
    decimal: Annotated[str | None, _reading("MARK", "The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, _reading("NAME", "A code page such as cp1251.")] = None
    sheet: Annotated[str | None, _reading("NAME", "A workbook's sheet, or one of several tables.")] = None


@dataclass(frozen=True)
class SpecOptions:
    prices: Annotated[bool, _model(None, "The values are prices: model their log returns.", "--prices")] = (
        False
    )
    model: Annotated[
        list[str] | None,
        _model("NAME", "One of `swarm models`, or a+b to mix; repeats. Default auto, or for prices market."),
    ] = None
    season: Annotated[
        str | None, _model("LENGTHS", "auto (default), none, or lengths in steps: 12, or 24,168.")
    ] = None
    bounds: Annotated[
        str | None, _model("LOW,HIGH", "The values' limits, such as 0,100. Either may be empty.")
    ] = None
    gaps: Annotated[str | None, _model("NAME", "What an absent time means: missing, zero or ignore.")] = None
    holidays: Annotated[
        str | None, _model("REGION", "Learn the effect of the public holidays of US, DE-BY, ...")
    ] = None
    transform: Annotated[str | None, _model("NAME", "none (default), log-return or difference.")] = None
    prior: Priors = None
    models: ModelFiles = None
    spec: Annotated[Path | None, _model("FILE", "A spec in TOML or JSON. Options override it.")] = None
    seed: Seed = None
    source: Annotated[
        str | None, _swarm("NAME", "Where θ comes from: posterior (default), prior or draws.")
    ] = None
    proposal: Annotated[
        list[str] | None, _swarm("NAME=VALUE", "Draw θ from this instead of its prior; repeats.")
    ] = None
    draws: Annotated[str | None, _swarm("FILE", "Posterior draws from `swarm fit`, Stan or PyMC.")] = None
    draws_seen: Annotated[int | None, _swarm("N", "How many observations the draws have seen.")] = None
    weighting: Annotated[str | None, _swarm("NAME", "How filters are weighted: fixed or likelihood.")] = None
    filters: Annotated[int | None, _swarm("N", "How many θ's, each with its own filter.")] = None
    particles: Annotated[int | None, _swarm("N", "Particles in each filter.")] = None
    method: Annotated[
        str | None,
        _swarm(
            "NAME",
            "auto (default), kalman, rao-blackwell, recursion, bootstrap, guided, auxiliary, fully-adapted, "
            "unscented, data-driven or unscented-data-driven.",
        ),
    ] = None
    matches: Annotated[int | None, _swarm("N", "For data-driven: old particles tried with each new one.")] = (
        None
    )
    resampling: Annotated[
        str | None, _swarm("NAME", "systematic (default), stratified, residual or multinomial.")
    ] = None
    resample_below: Annotated[
        float | None, _swarm("SHARE", "Resample under this effective share of particles: 0 never, 1 always.")
    ] = None
    refresh_every: Annotated[int | None, _swarm("N", "Relearn θ every N observations; 0 for never.")] = None
    refresh_below: Annotated[
        float | None, _swarm("SHARE", "Relearn when the effective filters fall to this share; 0 for never.")
    ] = None
    refresh_window: Annotated[int | None, _swarm("N", "Learn from the last N observations.")] = None


@dataclass(frozen=True)
class EngineOptions:
    engine: Annotated[str | None, _engine("NAME", "threads (default) or ray.")] = None
    workers: Annotated[int | None, _engine("N", "By default, one for each core.")] = None
    ray_address: Annotated[str | None, _engine("ADDRESS", "A Ray cluster; auto inside a Ray job.")] = None
