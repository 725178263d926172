"""A linear model as one joint normal, conditioned by plain algebra. It shares no recursion with a filter."""

import numpy as np
from scipy import stats


class Joint:
    """A quantity is an array: its mean, and then its loadings on the standard normals."""

    def __init__(self, size=400):
        self.one, *self._unused = np.eye(size)

    def normal(self, mean, sd):
        return (mean * self.one if np.isscalar(mean) else mean) + sd * self._unused.pop()

    @staticmethod
    def log_density(quantities, values):
        seen = np.array(quantities)[~np.isnan(values)]
        return stats.multivariate_normal.logpdf(
            values[~np.isnan(values)], seen[:, 0], seen[:, 1:] @ seen[:, 1:].T
        )

    @staticmethod
    def given(wanted, quantities, values):
        """The means and the sds of `wanted`."""
        wanted, seen = np.array(wanted), np.array(quantities)[: len(values)][~np.isnan(values)]
        inverse = np.linalg.pinv(seen[:, 1:])
        gain = wanted[..., 1:] @ inverse
        spread = wanted[..., 1:] - gain @ seen[:, 1:]
        return wanted[..., 0] + gain @ (values[~np.isnan(values)] - seen[:, 0]), np.linalg.norm(
            spread, axis=-1
        )
