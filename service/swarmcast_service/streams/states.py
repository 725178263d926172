"""A stream's hidden state through its recent past, as JSON."""

import json

from swarm.core.health import REMEMBERED
from swarm.core.smoothing import past_states
from swarmcast_service.errors import FieldError
from swarmcast_service.streams.forecasts import model_change_warnings
from swarmcast_service.streams.stream import Stream
from swarmcast_service.streams.version import StreamVersion

FILTERS = 128  # each runs again over the stream's whole window
MOST_SUMMARIES = 100_000


async def recent_states(stream: Stream, window: int, smoothed: bool) -> bytes:
    runtime = stream.runtime

    def encoded(version: StreamVersion) -> bytes:
        swarm, record = runtime.homes.borrowed(version.home), version.record
        count, components = min(window, len(swarm.series.window.values)), len(swarm.mixture.components()[0])
        if count * components > MOST_SUMMARIES:
            raise FieldError(
                "window", f"with {components} components it can be at most {MOST_SUMMARIES // components:,}."
            )
        answer = past_states(swarm, count, smoothed, FILTERS).to_dict() | {"generation": record.generation}
        if answer["steps"] and answer["steps"][0]["time"] is None:  # an earlier release's window has none
            times = runtime.store.observations.latest_times(record, len(answer["steps"]))
            for step in answer["steps"]:
                step["time"] = times.get(step["observation"])
        answer["warnings"] += model_change_warnings(record, within=REMEMBERED)
        return json.dumps(answer, allow_nan=False, separators=(",", ":")).encode()

    with stream.admitted():
        return await stream.read(lambda version: runtime.reports.run(encoded, version))
