"""The Kalman smoother, for many paths at once. They lie along the last axis of every array.

After each step the state is its filtered mean plus L u, where u is standard normal. The rotations of the
next step turn the old u and the new noise into the innovation, the new u, and normals that no later value
depends on. So going backwards takes no inverse and no subtraction, and a singular covariance is no matter.
"""

from collections.abc import Sequence

import numpy as np

from swarm.filters.kalman.layout import Layout
from swarm.numerics.arrays import Floats


def smooth(layout: Layout, methods: Sequence[str], before: Floats, notes: Floats) -> tuple[Floats, Floats]:
    """What later values add to the filtered means, and the variances: both steps × linear rows × paths.

    `before` is all the rows before the first step, and each step has its drawing method and its notes.
    """
    size, paths = len(layout.linear), before.shape[1]
    root, identity = layout.square_root(before[list(layout.factor.values())]), np.eye(size)[..., np.newaxis]
    places, history = {method: np.transpose(noted) for method, noted in layout.noted}, []
    for method, (innovation, *entries) in zip(methods, notes, strict=True):
        rows, columns = places[method]
        array = np.zeros((2 * size + 1, columns.max() + 1, paths))
        array[rows, columns] = entries[: len(rows)]
        array[: size + 1, :size] = np.einsum("ijp,jkp->ikp", array[: size + 1, :size], root)
        array[size + 1 :, :size] = identity  # these rows follow the old u through the reflections
        _make_triangular(array, size + 1)
        root, sd = array[1 : size + 1, 1 : size + 1], array[0, 0]
        history.append((root, array[size + 1 :], np.divide(innovation, sd, np.zeros(paths), where=sd != 0)))

    shifts, variances = np.empty((2, len(history), size, paths))
    mean, covariance = np.zeros((size, paths)), identity
    for t, (root, old_u, surprise) in reversed(list(enumerate(history))):
        shifts[t] = (root * mean).sum(axis=1)
        variances[t] = (np.einsum("ijp,jkp->ikp", root, covariance) * root).sum(axis=1)
        kept, dropped = old_u[:, 1 : size + 1], old_u[:, size + 1 :]
        mean = old_u[:, 0] * surprise + (kept * mean).sum(axis=1)
        covariance = np.einsum("ijp,kjp->ikp", np.einsum("ijp,jkp->ikp", kept, covariance), kept)
        covariance += np.einsum("ijp,kjp->ikp", dropped, dropped)
    return shifts, variances.clip(min=0)


def _make_triangular(array: Floats, rows: int) -> None:
    """In its first rows, by Householder's reflections of the columns."""
    for row in range(rows):
        mirror, rest = array[row, row:].copy(), array[row:, row:]
        mirror[0] += np.copysign(np.sqrt((mirror**2).sum(axis=0)), mirror[0])
        squared = (mirror**2).sum(axis=0)
        scale = np.divide(2, squared, np.zeros_like(squared), where=squared > 0)
        rest -= np.einsum("ijp,jp->ip", rest, mirror * scale)[:, np.newaxis] * mirror
