from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats


class NormalMixture(NamedTuple):
    weights: np.ndarray
    means: np.ndarray
    sds: np.ndarray

    @property
    def mean(self):
        return self.weights @ self.means

    @property
    def second_moment(self):
        return self.weights @ (self.means**2 + self.sds**2)

    @property
    def sd(self):
        return np.sqrt(self.second_moment - self.mean**2)

    def density(self, y):
        return self.weights @ stats.norm.pdf(y, self.means, self.sds)

    def cdf(self, y):
        return self.weights @ special.ndtr((y - self.means) / self.sds)

    def quantile(self, level):
        return optimize.brentq(lambda y: self.cdf(y) - level, *self.mean + self.sd * np.array([-50, 50]))

    def expected_shortfall(self, level):
        z = (self.quantile(level) - self.means) / self.sds
        return self.weights @ (self.sds * stats.norm.pdf(z) - self.means * special.ndtr(z)) / level

    def crps(self, y):
        """E|Y - y| - E|Y - Y′| / 2."""
        apart = _mean_size(self.means[:, None] - self.means, np.hypot(self.sds[:, None], self.sds))
        return self.weights @ _mean_size(self.means - y, self.sds) - self.weights @ apart @ self.weights / 2


def _mean_size(mean, sd):
    return mean * (2 * special.ndtr(mean / sd) - 1) + 2 * sd * stats.norm.pdf(mean / sd)
