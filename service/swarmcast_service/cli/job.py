"""One series under one model."""

from dataclasses import dataclass

from swarm.io.reader import Reading
from swarm.spec.plan import Plan
from swarmcast_service.cli.series import title_of


@dataclass(frozen=True, eq=False)
class Job:
    names: dict[str, str | None]  # the file, the column, any series, and the model
    label: str  # those of the names that tell this job from the others
    plan: Plan
    reading: Reading

    @property
    def title(self) -> str:
        return title_of(str(self.names["file"]), self.names.get("series"), self.reading)
