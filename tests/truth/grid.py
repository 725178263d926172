"""Likelihoods by quadrature, with SciPy's densities."""

import numpy as np
from scipy import special, stats

normal = stats.norm.pdf


def on_grid(values, x, initial, transition, observation):
    """`transition(new, old, t)` and `observation(y, x, t)` are densities on the evenly spaced points `x`."""
    width, log_likelihood = x[1] - x[0], 0.0
    mass = initial * width
    for t, y in enumerate(values):
        if t:
            mass = transition(x[:, None], x, t) @ mass * width
        if not np.isnan(y):
            mass = mass * observation(y, x, t)
            log_likelihood += np.log(mass.sum())
            mass /= mass.sum()
    return log_likelihood


def autoregressive(values, observation, mu, phi, sigma, transition=None):
    sd = sigma / np.sqrt(1 - phi**2)
    x = np.linspace(mu - 9 * sd, mu + 12 * sd, 400)
    moves = transition(x[:, None], x) if transition else normal(x[:, None], mu + phi * (x - mu), sigma)
    return on_grid(values, x, normal(x, mu, sd), lambda new, old, t: moves, observation)


def sv(values, **theta):
    return autoregressive(values, lambda y, x, t: normal(y, 0, np.exp(x / 2)), **theta)


def sv_taylor(values, beta, **theta):
    return autoregressive(values, lambda y, x, t: normal(y, 0, beta * np.exp(x / 2)), mu=0, **theta)


def sv_jumps(values, mu, phi, sigma, price_rate, price_jump, vol_rate, vol_jump):
    def transition(new, old):
        gap = new - mu - phi * (old - mu)
        return (1 - vol_rate) * normal(gap, 0, sigma) + vol_rate * normal(
            gap, vol_jump, np.hypot(sigma, vol_jump / 2)
        )

    def observation(y, x, t):
        sd = np.exp(x / 2)
        return (1 - price_rate) * normal(y, 0, sd) + price_rate * normal(y, 0, np.hypot(sd, price_jump))

    return autoregressive(values, observation, mu, phi, sigma, transition)


def sv_correlated(values, mean, mu, phi, sigma, rho):
    """y depends on two states in a row, so its density joins the transition."""
    sd = sigma / np.sqrt(1 - phi**2)
    x = np.linspace(mu - 9 * sd, mu + 9 * sd, 400)
    shock, volatility = (x[:, None] - mu - phi * (x - mu)) / sigma, np.exp(x[:, None] / 2)
    mass = normal(x, mu, sd) * (x[1] - x[0])
    for y in values:
        seen = (
            1 if np.isnan(y) else normal(y, mean + volatility * rho * shock, volatility * np.sqrt(1 - rho**2))
        )
        mass = (normal(shock) / sigma * seen) @ mass * (x[1] - x[0])
    return np.log(mass.sum())


def duration(values, shape, rate, **theta):
    return autoregressive(values, lambda y, x, t: stats.gamma.pdf(y, shape, scale=np.exp(x) / rate), **theta)


def poisson(values, effects=0, **theta):
    """`effects` are what covariates add to the log mean at each step."""
    effects = np.broadcast_to(effects, len(values))
    return autoregressive(values, lambda y, x, t: stats.poisson.pmf(y, np.exp(x + effects[t])), **theta)


def negative_binomial(values, size, **theta):
    return autoregressive(
        values, lambda y, x, t: stats.nbinom.pmf(y, size, size / (size + np.exp(x))), **theta
    )


def kitagawa(values, sigma, tau):
    x = np.linspace(-45, 45, 900)
    return on_grid(
        values,
        x,
        normal(x, 0, np.sqrt(10)),
        lambda new, old, t: normal(new, old / 2 + 25 * old / (1 + old**2) + 8 * np.cos(1.2 * t), sigma),
        lambda y, x, t: normal(y, x**2 / 20, tau),
    )


def hansen(z, df, skew):
    """Equation 10 of Hansen (1994)."""
    c = special.gamma((df + 1) / 2) / (np.sqrt(np.pi * (df - 2)) * special.gamma(df / 2))
    a = 4 * skew * c * (df - 2) / (df - 1)
    b = np.sqrt(1 + 3 * skew**2 - a**2)
    side = np.where(z < -a / b, 1 - skew, 1 + skew)
    return b * c * (1 + ((b * z + a) / side) ** 2 / (df - 2)) ** (-(df + 1) / 2)
