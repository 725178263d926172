"""What an experiment is given, and what it hands back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

REFERENCE_VARIABLE = "SWARM_REFERENCE_DATA"


class Setting(NamedTuple):
    figures: Path  # the folder to draw in
    reference: Path | None = None  # the folder of series that the project may not ship
    every_chain: bool = False  # even those that take hours

    def reference_file(self, name: str) -> Path | None:
        return self.reference and self.reference / "data" / f"{name}.csv"


@dataclass
class Findings:
    rows: list[dict[str, object]] = field(default_factory=list)
    targets: dict[str, bool] = field(default_factory=dict)  # each claim, and whether it holds
    skipped: list[str] = field(default_factory=list)  # the series that were not at hand

    def markdown(self) -> str:
        """The table, then a verdict on each target."""
        verdicts = [f"- {'Met' if met else '**Missed**'}: {claim}." for claim, met in self.targets.items()]
        verdicts += [f"- Skipped: {name}, since {REFERENCE_VARIABLE} is not set." for name in self.skipped]
        return "\n".join([*_table(self.rows), "", *verdicts]).strip()


def _table(rows: list[Mapping[str, object]]) -> list[str]:
    def line(cells: Iterable[object]) -> str:
        return f"| {' | '.join(map(str, cells))} |"

    return [line(rows[0]), "|---" * len(rows[0]) + "|", *(line(row.values()) for row in rows)]
