"""From options, a spec file and a file of draws to the fields of a spec."""

import json
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from swarm.errors import InputError
from swarm.io.draws import read_draws
from swarm.io.encodings import decode
from swarm.io.sources import load
from swarm.spec.fields import parse_spec
from swarm.spec.lookup import load_models
from swarm.spec.plan import Plan
from swarmcast_service.cli.options import SpecOptions

_PASSED_ON = (
    *("transform", "source", "weighting", "filters", "particles"),
    *("method", "matches", "resampling", "resample_below", "seed"),
    *("season", "bounds", "gaps", "holidays"),
)


def spec_fields(options: SpecOptions, covariates: Sequence[str] | None) -> list[dict[str, Any]]:
    """The fields that the user set, and no others, for each model that was named."""
    for path in options.models or ():
        load_models(path)
    if options.prices and options.transform not in (None, "log-return"):
        raise InputError(f"--prices means --transform log-return, not {options.transform}. Give only one.")
    if options.draws_seen is not None and options.draws is None:
        raise InputError("--draws-seen goes with --draws.")

    fields = _read_spec(options.spec) if options.spec else {}
    flags = {name: getattr(options, name) for name in _PASSED_ON} | {"covariates": covariates or None}
    fields |= _given(flags) | ({"transform": "log-return"} if options.prices else {})
    refresh = _given(
        {"every": options.refresh_every, "below": options.refresh_below, "window": options.refresh_window}
    )
    for name, entries in {
        "priors": assignments("--prior", options.prior),
        "proposal": assignments("--proposal", options.proposal),
        "refresh": refresh | ({"every": None} if options.refresh_every == 0 else {}),
    }.items():
        if entries and isinstance(earlier := fields.get(name, {}), dict):
            fields[name] = earlier | entries
    return [fields | {"model": name} for name in dict.fromkeys(options.model or ())] or [fields]


def with_draws(fields: dict[str, Any], options: SpecOptions) -> dict[str, Any]:
    """Draws are read by the names of the model's parameters, so they come after the rest of the spec."""
    if options.draws is None:
        return fields
    plan = Plan.of(parse_spec(fields | {"draws": None, "source": None})).single
    content = load(options.draws)
    try:
        values, weights = read_draws(content, plan.free_names)
    except InputError as error:
        raise InputError(f"{options.draws}: {error}") from None
    for name in [name for name in plan.parameters if name not in values]:
        with suppress(InputError):  # a parameter that is fixed by default need not be there
            values |= read_draws(content, [name])[0]
    return fields | {
        "draws": {"values": values, "weights": weights} | _given({"observations": options.draws_seen})
    }


def assignments(flag: str, texts: Sequence[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        name, _, value = map(str.strip, text.partition("="))
        if not name or not value:
            raise InputError(f"{flag} takes NAME=VALUE, such as 'phi=uniform(0.5, 0.99)', not {text!r}.")
        pairs[name] = value
    return pairs


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _read_spec(path: Path) -> dict[str, Any]:
    content = load(path)
    try:
        text, _ = decode(content, encoding=None)
        is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
        fields = json.loads(text) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a spec in TOML or JSON: {error}") from None
    if not isinstance(fields, dict):
        raise InputError(f'{path} has to hold one object, such as {{"model": "sv"}}.')
    return fields
