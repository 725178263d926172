"""A spec as it is stored: with all that was resolved for it, so that no later default can change it."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from importlib.resources import files
from typing import Any, Self, TypeAlias

from swarm.errors import NewerFormatError
from swarm.models.model import Model, Parameter
from swarm.models.priors import Prior
from swarm.spec.fields import Spec, parse_spec
from swarm.spec.lookup import is_built_in
from swarm.spec.plan import Plan

Document: TypeAlias = dict[str, Any]

_STORED = ("fields", "defaulted", "default_priors", "scored_levels")


def _from_format_1(fields: Document) -> Document:
    """Format 1 was the bare fields. What it left to the code is recorded in a file."""
    then = json.loads((files(__package__) / "format-1.json").read_text())
    stored, defaults = _flattened(fields), then["defaults"] | ({} if fields["draws"] else then["sizes"])
    return {
        "fields": fields,
        "defaulted": [name for name, default in defaults.items() if stored.get(name) == default],
        "default_priors": then["default_priors"].get(fields["model"], {}),
        "scored_levels": then["scored_levels"],
    }


MIGRATIONS = [_from_format_1]  # a new field needs one, to give old specs their old behaviour


def migrated(document: Document, migrations: Sequence[Callable[[Document], Document]], what: str) -> Document:
    """The first migration makes format 2 of format 1, and so on."""
    if (version := document.get("version", 1)) > len(migrations) + 1:
        raise NewerFormatError(
            f"This {what} was saved in format {version}, by a later Swarmcast. "
            f"This one reads formats up to {len(migrations) + 1}; upgrade it."
        )
    return reduce(lambda older, migrate: migrate(older), migrations[version - 1 :], document)


@dataclass(frozen=True)
class StoredSpec:
    """Plain data, so that it opens even if its model is missing."""

    fields: Document
    defaulted: list[str]  # the fields that the user did not give
    default_priors: dict[str, list[Any]]  # as the model declared them: the prior's text, and what it follows
    scored_levels: list[float]

    @classmethod
    def of(cls, plan: Plan) -> Self:
        fields = plan.spec.model_dump(mode="json")
        defaulted = sorted(_flattened(fields).keys() - _given(plan.spec))
        priors = {name: [str(entry.default), entry.follows] for name, entry in plan.default_priors.items()}
        return cls(fields, defaulted, priors, list(plan.scored_levels))

    @classmethod
    def decode(cls, document: Document) -> Self:
        document = migrated(document, MIGRATIONS, "spec")
        return cls(*(document[name] for name in _STORED))

    def encode(self) -> Document:
        return {"version": len(MIGRATIONS) + 1} | {name: getattr(self, name) for name in _STORED}

    def plan(self, model: type[Model] | None = None) -> Plan:
        """A user's model keeps its own priors: if they are not the stored ones, its fingerprint tells."""
        spec = parse_spec(self.fields | ({"model": model} if model else {}))
        priors = {
            name: Parameter(text if text in self.default_priors else Prior.parse(text), follows)
            for name, (text, follows) in self.default_priors.items()
            if is_built_in(spec.model)
        }
        return replace(Plan.despite_flaws(spec, priors), scored_levels=tuple(self.scored_levels))

    def differences(self, spec: Spec) -> list[str]:
        """The fields in which a request differs. One that is left to its default, then and now, agrees."""
        asked, stored, given = _flattened(spec.model_dump(mode="json")), _flattened(self.fields), _given(spec)
        if spec.method == "auto" and (
            "method" in self.defaulted or Plan.despite_flaws(spec).spec.method == stored["method"]
        ):
            asked["method"] = stored["method"]
        compared = stored.keys() - (set(self.defaulted) - given)
        return sorted({name.partition(".")[0] for name in compared if asked[name] != stored[name]})


def _given(spec: Spec) -> set[str]:
    return set(_flattened(spec.model_dump(mode="json", exclude_unset=True)))


def _flattened(fields: Document) -> Document:
    nested = {f"refresh.{name}": value for name, value in fields.get("refresh", {}).items()}
    if draws := fields.get("draws"):  # an earlier release's draws had no opening
        nested["draws"] = draws | {"opening": None}
    return {name: value for name, value in fields.items() if name != "refresh"} | nested
