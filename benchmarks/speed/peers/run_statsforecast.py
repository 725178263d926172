"""statsforecast's models and Prophet, with their defaults, as a careful user would set them up."""

import logging
import time
import timeit
import warnings

import numpy as np
import pandas as pd
from statsforecast.models import MSTL, AutoARIMA, AutoETS, SeasonalNaive
from timing import serve

LEVELS = [20, 40, 60, 80]
LONGEST_FOR_ETS = 24  # AutoETS fits no longer season

warnings.simplefilter("ignore")
for name in ("prophet", "cmdstanpy"):
    logging.getLogger(name).disabled = True


def deciles_of(model, values, horizon):
    found = model.forecast(values, horizon, level=LEVELS)
    names = [*(f"lo-{level}" for level in LEVELS[::-1]), "mean", *(f"hi-{level}" for level in LEVELS)]
    return np.column_stack([found[name] for name in names])


def of_prophet(past, times):
    from prophet import Prophet

    np.random.seed(0)  # noqa: NPY002
    fitted = Prophet().fit(pd.DataFrame({"ds": past.index, "y": past.to_numpy()}))
    draws = fitted.predictive_samples(pd.DataFrame({"ds": times}))["yhat"]
    return np.quantile(draws, np.arange(1, 10) / 10, axis=1).T


def live(case):
    """Each rival's deciles from each origin."""
    series, found = pd.Series(case.values, pd.to_datetime(case.times), float), {}
    for origin in case.origins:
        past = series[:origin][-case.history :]
        values = past.interpolate(limit_direction="both").to_numpy()
        seasons = [season for season in case.seasons if 2 * season < len(values)]
        models = {f"seasonal naive {season}": SeasonalNaive(season) for season in case.seasons}
        models |= {
            "AutoETS": AutoETS(seasons[0] if seasons[0] <= LONGEST_FOR_ETS else 1),
            "MSTL": MSTL(seasons),
        }
        own = {name: deciles_of(model, values, case.horizon) for name, model in models.items()}
        own["Prophet"] = of_prophet(past, series.index[origin : origin + case.horizon])
        for name, deciles in own.items():
            found.setdefault(name, []).extend(deciles.tolist())
    return found


def arima(case):
    """The seconds for each series, once the first has warmed it up."""
    times = []
    for past in [case.pasts[0], *case.pasts]:
        began = time.perf_counter()
        deciles_of(AutoARIMA(season_length=12), np.array(past), case.horizon)
        times.append(time.perf_counter() - began)
    return times[1:]


def mstl(case):
    return min(
        timeit.repeat(lambda: deciles_of(MSTL([24, 168]), np.array(case.values), 24), number=1, repeat=4)
    )


serve({"live": live, "arima": arima, "mstl": mstl})
