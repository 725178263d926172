"""The shapes of the answers, for the OpenAPI document."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

ByLevel = dict[str, float | None]


class _Answer(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


def _sometimes() -> Any:
    """A field that is either there or absent, and never null."""
    return Field(default_factory=lambda: None)


class Problem(_Answer):
    """An error, as in RFC 9457."""

    type: str = Field(examples=["about:blank"])
    title: str = Field(examples=["Conflict"])
    status: int = Field(examples=[409])
    detail: str = Field(examples=["row 1: the time 2024-01-02 already has the value 1.0956, not 1.1"])
    field: str = _sometimes()
    """The field or query parameter at fault."""
    row: int = _sometimes()
    """The row at fault, counted from 1: within the batch, or within the file."""


class Status(_Answer):
    status: str = Field(examples=["ok"])


class Stream(_Answer):
    name: str = Field(examples=["eurusd"])
    created: str = Field(examples=["2024-01-02T09:30:00Z"])
    spec: dict[str, Any]
    """With every default filled in."""
    observations: int = Field(examples=[2559])
    """The steps that the model has taken."""
    generation: int = Field(examples=[1])
    """0 for the first θ's, and one more each time that they are replaced."""
    learning: bool
    """Whether a refresh is waiting or under way."""
    warnings: list[str]
    """Of a refresh that failed, or a model that was edited."""
    error: str | None
    """Why the stream cannot be loaded. Its history can still be read."""
    revisions: int
    """How often rows have been replaced or withdrawn."""
    surprised: str | None = Field(examples=["2024-01-02T09:30:00Z"])
    """When one of its latest ten rows was last a surprise."""


class Streams(_Answer):
    streams: list[Stream]
    next: str | None
    """The `after` of the next page."""


class Surprise(_Answer):
    """A row whose PIT is under 0.0005 or over 0.9995."""

    row: int
    """As the stream's history numbers it."""
    time: str | None
    value: float
    pit: float


class Receipt(_Answer):
    accepted: int = Field(examples=[1])
    """Rows that were new, and are now stored."""
    duplicates: int = Field(examples=[0])
    observations: int = Field(examples=[2560])
    """The steps that the model has now taken."""
    notices: list[str] = _sometimes()
    """For a file: how it was read."""
    surprises: list[Surprise]
    revised: int = _sometimes()
    """With `revise`: rows that took the place of another."""


class Receipts(_Answer):
    streams: dict[str, Receipt | Problem]


class Withdrawal(_Answer):
    removed: int
    observations: int


class Spread(_Answer):
    quantiles: ByLevel = Field(examples=[{"0.01": -0.0117, "0.5": 0.0, "0.99": 0.0118}])


class Summary(Spread):
    mean: float | None
    sd: float | None


class Cumulative(Spread):
    """Of the sum of all steps up to this one. Losses are positive, for each quantile below 0.5."""

    value_at_risk: ByLevel = Field(examples=[{"0.01": 0.0117}])
    expected_shortfall: ByLevel = Field(examples=[{"0.01": 0.0147}])


class Step(Summary):
    """The modelled value at one future step. What is infinite or undefined is null."""

    step: int
    time: str | None = Field(examples=["2024-01-01"])
    second_moment: float | None
    mc_error: dict[str, float | None]
    """Monte Carlo standard errors of `mean` and `second_moment`."""
    cumulative: Cumulative
    level: Spread = _sometimes()
    """In the units that were sent, if the stream has a transform."""
    state: dict[str, Summary] = _sometimes()


class Member(_Answer):
    model: str = Field(examples=["structural"])
    weight: float


class Forecast(_Answer):
    model: str = Field(examples=["returns"])
    observations: int = Field(examples=[2559])
    origin: str | None = Field(examples=["2023-12-29"])
    steps: list[Step]
    log_evidence: float | None
    log_evidence_error: float | None
    """Its Monte Carlo standard error; 0 where it is exact."""
    effective_filters: float
    warnings: list[str]
    seasons: list[float] = Field(examples=[[24, 168]])
    """The lengths in use, in steps."""
    members: list[Member]


class NamedForecast(Forecast):
    stream: str


class NamedProblem(_Answer):
    stream: str
    problem: Problem


class Forecasts(_Answer):
    forecasts: list[NamedForecast | NamedProblem]
    next: str | None
    """The `after` of the next page."""


class Entry(_Answer):
    """A row as it was sent, and the forecast of its modelled value that was made before it."""

    row: int
    observation: int | None
    """The step that it made. A first price or a missing price makes none."""
    time: str | None
    value: float | None
    covariates: dict[str, float | None]
    modelled: float | None
    generation: int
    mean: float | None
    sd: float | None
    quantiles: ByLevel | None
    pit: float | None
    log_score: float | None
    crps: float | None


class History(_Answer):
    history: list[Entry]
    next: int | None
    """The `after` of the next page."""


class Parameters(_Answer):
    observations: int
    generation: int
    source: str = Field(examples=["posterior"])
    """Where the present θ's come from: `prior`, `draws` or `posterior`."""
    parameters: dict[str, Summary]


class PastStep(_Answer):
    observation: int
    time: str | None
    state: dict[str, Summary]


class States(_Answer):
    """The hidden state at the latest steps, averaged over θ."""

    model: str = Field(examples=["sv"])
    observations: int
    generation: int
    smoothed: bool
    components: list[str] = Field(examples=[["log_variance"]])
    steps: list[PastStep]
    warnings: list[str]


class PitTests(_Answer):
    horizon: int
    count: int
    ks_p: float | None
    ljung_box_p: float | None
    histogram: list[int]


class Coverage(_Answer):
    level: float
    breaches: int
    expected: float
    kupiec_p: float | None
    christoffersen_p: float | None
    independence_p: float | None


class Diagnostics(_Answer):
    """The calibration of the latest one-step forecasts, and the swarm's health."""

    observations: int
    generation: int
    learning: bool
    refresh_error: str | None
    scored: int
    log_score: float | None
    crps: float | None
    pit: PitTests
    coverage: list[Coverage]
    filters: int
    effective_filters: float
    particles: int
    effective_particles: float | None
    log_evidence: float | None
    log_evidence_error: float | None
    """Its Monte Carlo standard error; 0 where it is exact."""
    warnings: list[str]


class Model(_Answer):
    name: str = Field(examples=["sv"])
    description: str
    equations: list[str]
    parameters: dict[str, str]
    """Each parameter's default prior, in words."""
    state: list[str]
    methods: list[str]
    method: str
    """The one that `auto` takes."""
    why_not_exact: str | None
    covariates: bool


class Models(_Answer):
    models: list[Model]
