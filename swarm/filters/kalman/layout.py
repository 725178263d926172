"""What a filter carries beside a model's own state, in further rows."""

from typing import NamedTuple

import numpy as np

from swarm.numerics.arrays import Floats


class Layout(NamedTuple):
    """The rows are the components, the lags, their twins, the factors of the covariance, and θ.

    In a linear row stands its mean. A past observation that is missing, and that the model does not
    read linearly, is held as two values: one above its mean, and its twin below.
    """

    dimension: int
    lags: int
    twins: int = 0
    linear: tuple[int, ...] = ()
    is_exact: bool = False  # then there is one particle, and it carries its own θ
    parameters: int = 0
    constants: tuple[int, ...] = ()  # the components that θ sets once and for all
    # For the smoother, by the method that draws a step: which entries of the step's matrix it notes.
    noted: tuple[tuple[str, tuple[tuple[int, int], ...]], ...] = ()

    @property
    def plain(self) -> int:
        return self.dimension + self.lags

    @property
    def factor(self) -> dict[tuple[int, int], int]:
        """The row that holds each entry of L, column by column. On the diagonal stands D."""
        size = len(self.linear)
        entries = ((i, j) for j in range(size) for i in range(j, size))
        return {entry: row for row, entry in enumerate(entries, self.plain + self.twins)}

    @property
    def rows(self) -> int:
        return self.plain + self.twins + len(self.linear) * (len(self.linear) + 1) // 2 + self.parameters

    @property
    def notes(self) -> int:
        """The innovation, and the entries."""
        return 1 + max(len(entries) for _, entries in self.noted) if self.linear else 0

    def square_root(self, factors: Floats) -> Floats:
        """L √D, from its rows. It has two axes in place of their first."""
        root = np.zeros((len(self.linear), len(self.linear), *factors.shape[1:]))
        for (i, j), entries in zip(self.factor, factors, strict=True):
            root[i, j] = np.sqrt(entries) if i == j else entries * root[j, j]
        return root

    def extended(self, plain: Floats, theta: Floats, factor: Floats | None = None) -> Floats:
        """Filters × rows × particles, from the plain rows of each filter, or of one that stands for all."""
        states = np.zeros((len(theta), self.rows, plain.shape[2]))
        states[:, : self.plain] = plain
        states[:, self.plain : self.plain + self.twins] = plain[
            :, self.dimension : self.dimension + self.twins
        ]
        if factor is not None:
            for entry, row in self.factor.items():
                states[:, row] = factor[entry]
        states[:, self.rows - self.parameters :] = theta[:, : self.parameters, np.newaxis]
        return states

    def like(self, sample: Floats, theta: Floats, particles: int) -> Floats:
        """Filters that start from a sample of the state. The linear part takes its mean and covariance."""
        linear, factor = list(self.linear), None
        # An exact filter has room for one draw, so the filters share the sample between them.
        draws = np.arange(len(theta))[:, np.newaxis] if self.is_exact else np.arange(particles)[np.newaxis]
        plain = sample[:, draws * sample.shape[1] // draws.size].swapaxes(0, 1).copy()
        if linear:
            plain[:, linear] = mean = sample[linear].mean(axis=1, keepdims=True)
            covariance = (sample[linear] - mean) @ (sample[linear] - mean).T / sample.shape[1]
            root = np.linalg.cholesky(covariance + np.diag(1e-10 * np.diag(covariance) + 1e-250))
            factor = np.tril(root / np.diag(root), -1) + np.diag(np.diag(root) ** 2)
        return self.extended(plain, theta, factor)
