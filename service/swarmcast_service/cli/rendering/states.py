"""The hidden state as tables for people."""

from collections.abc import Iterable

import numpy as np

from swarm.results.plain import plain
from swarm.results.states import States, leading_components
from swarmcast_service.cli.job import Job
from swarmcast_service.cli.rendering.numerals import alike, counted, number
from swarmcast_service.cli.rendering.terminal import print_table, say

ROWS = 12
COLUMNS = {"Mean": "mean", "Sd": "sd", "5%": "quantiles.0.05", "95%": "quantiles.0.95"}


def show_states(finished: Iterable[tuple[Job, States]]) -> None:
    for job, states in finished:
        frame = states.to_frame()
        some = frame.iloc[np.unique(np.linspace(0, len(frame) - 1, ROWS).round().astype(int))]
        say(
            f"{job.title}: {'smoothed' if states.smoothed else 'filtered'} state of {states.model}", bold=True
        )
        say(f"At {len(some)} of {counted(states.observations, 'observation')}; --out saves them all.\n")
        labels = [str(time or place) for place, time in some["time"].items()]
        for name in leading_components(states.components):
            table = plain(some[[f"{name}.{column}" for column in COLUMNS.values()]].to_numpy())
            written = alike(value for mean, _, *band in table for value in (mean, *band))
            print_table(
                [name, *COLUMNS],
                [
                    [label, written(mean), number(sd, 3), *map(written, band)]
                    for label, (mean, sd, *band) in zip(labels, table, strict=True)
                ],
            )
            say()
