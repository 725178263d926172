"""The particle smoother: paths traced back through their ancestors (Kitagawa 1996).

Far enough back, all of a filter's particles share one ancestor. So no path is followed for long: the
swarm smooths a stretch at a time, each with a fixed number of later values. Unlike backward sampling,
this needs no density of the transition, which a model with `draw` or a shifting state does not have.
"""

from typing import NamedTuple

from swarm.filters.particle.loop import KernelFilters, load
from swarm.filters.particle.program import ANCHOR, BEGIN, MOVE
from swarm.filters.particle.resampling import SYSTEMATIC, resample
from swarm.filters.particle.step import Tuning, step
from swarm.filters.particle.workspace import SELECTING, Workspace, copy, copy_rows, for_purpose, set_step
from swarm.filters.protocol import Steps
from swarm.numerics.arrays import Floats, Integers
from swarm.numerics.jit import kernel
from swarm.numerics.random import Address


class Trails(NamedTuple):
    """Of the chosen paths."""

    rows: Floats  # steps × rows × filters × paths: the state's rows that are `kept`, and then the notes
    origins: Integers  # filters × paths: the particles from which they set out


@kernel
def trace_filters(
    filters: KernelFilters,
    tuning: Tuning,
    steps: Steps,
    anchor_at: int,
    kept: Integers,
    smoothed: bool,
    work: Workspace,
    history: Floats,
    trails: Trails,
) -> None:
    """`history` is one filter's scratch. Its last row, like that of `work`, numbers the parents."""
    count, length, paths = tuning.particles, len(steps.values), trails.origins.shape[1]
    for f in range(len(filters.theta)):
        totals = load(filters, f, work, count)
        for t in range(length):
            if totals.sum == 0:
                break
            address = Address(filters.key, filters.first + f, filters.time + t, 0)
            for i in range(count):
                work.states[-1, i] = i
            set_step(work, steps, t, address.time, filters.theta[f])
            source = ANCHOR if t == anchor_at else MOVE if filters.begun or t > 0 else BEGIN
            totals = step(work, tuning, totals, source, address).totals
            for row in range(len(kept)):
                copy(work.states[kept[row]], history[t, row], count)
            copy_rows(work.out[1 : history.shape[1] - len(kept)], history[t, len(kept) :], count)
            copy(work.parents[-1], history[t, -1], count)
            if totals.sum > 0 and (t == length - 1 or not smoothed):
                resample(
                    SYSTEMATIC, work.weights[:count], totals.sum, paths, for_purpose(address, SELECTING), work
                )
                for path in range(paths):
                    particle = int(work.ancestors[path])
                    for back in range(t, -1 if smoothed else t - 1, -1):
                        for row in range(trails.rows.shape[1]):
                            trails.rows[back, row, f, path] = history[back, row, particle]
                        particle = int(history[back, -1, particle])
                    trails.origins[f, path] = particle
