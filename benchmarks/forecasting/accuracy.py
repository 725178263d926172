"""Forecasts with the defaults, against held-out values."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy.stats import gmean

from benchmarks.forecasting.data import COLLECTIONS, LIVE, SEASONAL_NAIVE, SPACINGS, collection, live_series
from benchmarks.speed.common import report
from benchmarks.speed.rivals import ask
from swarm import Swarm
from swarm.engines.threads import usable_cpus
from swarm.evaluation.accuracy import DECILES, MEDIAN, naive_error, quantile_loss

LEVELS = (0.025, *DECILES, 0.975)
ORIGINS = 10
RIVALS_HISTORY = 4 * 2016  # the latest values that a rival is given: four weeks of five minutes


def _quantiles(past, horizon):
    with Swarm(workers=1) as swarm:
        swarm.update(past)
        return [list(step["quantiles"].values()) for step in swarm.forecast(horizon, LEVELS).steps]


def forecasts(pasts, horizon):
    """Series × steps × levels."""
    with ProcessPoolExecutor(usable_cpus(), get_context("spawn")) as pool:
        return np.array(
            list(pool.map(_quantiles, pasts, [horizon] * len(pasts), chunksize=1 + len(pasts) // 64))
        )


def held_out(series, horizon):
    return [own[:-horizon] for own in series], np.array([own[-horizon:] for own in series], float)


def wql(actual, deciles):
    seen = ~np.isnan(actual)
    return quantile_loss(actual[seen], deciles[seen]).sum() / np.abs(actual[seen]).sum()


def mase(actual, deciles, pasts, season):
    """A series whose past never changes has no scale, and is left out."""
    scales = np.array([naive_error(past.to_numpy(float), season) for past in pasts])
    return np.mean(np.nanmean(np.abs(actual - deciles[..., MEDIAN]), axis=1)[scales > 0] / scales[scales > 0])


def held(actual, quantiles):
    """The shares within the 80% and the 95% intervals, their ends included."""
    seen = ~np.isnan(actual)
    return [((quantiles[..., i] <= actual) & (actual <= quantiles[..., -1 - i]))[seen].mean() for i in (1, 0)]


def report_intervals(shares):
    for share, (nominal, least, most) in zip(
        100 * np.mean(shares, axis=0), ((80, 76, 84), (95, 92, 97)), strict=True
    ):
        report(f"values within the {nominal}% intervals", share, least=least, most=most, unit="%")


def collections():
    """The last values of each series are held out. Against the published scores."""
    rows = []
    print("  | Set | MASE / WQL | Against classical | Against TiRex | 80% holds | 95% holds |")
    for name, (horizon, season, classical, tirex) in COLLECTIONS.items():
        if not (series := collection(name)):
            continue
        pasts, actual = held_out(series, horizon)
        quantiles = forecasts(pasts, horizon)
        scores = np.array(
            [mase(actual, quantiles[..., 1:-1], pasts, season), wql(actual, quantiles[..., 1:-1])]
        )
        rows.append(row := (gmean(scores / classical), gmean(scores / tirex), *held(actual, quantiles)))
        print(
            "  | `{}` | {:.3f} / {:.4f} | {:.3f} | {:.3f} | {:.1%} | {:.1%} |".format(name, *scores, *row),
            flush=True,
        )
        if most := {"m4_hourly": 0.85, "car_parts": 0.9}.get(name):
            report(f"MASE on {name}", scores[0], most=most, unit="")
    against_classical, against_tirex, *shares = np.transpose(rows)
    report("against the best classical score", gmean(against_classical), most=0.9)
    report("  on the worst set", against_classical.max(), most=1.03)
    report("against TiRex", gmean(against_tirex), most=1.03)
    report_intervals(np.transpose(shares))


def scoring():
    """Our measures of the seasonal naive forecast, with all its deciles equal, against the published ones."""
    for name, published in SEASONAL_NAIVE.items():
        if series := collection(name):
            horizon, season, *_ = COLLECTIONS[name]
            pasts, actual = held_out(series, horizon)
            points = np.array([np.resize(past.ffill().iloc[-season:], horizon) for past in pasts], float)
            deciles = np.repeat(points[..., np.newaxis], len(DECILES), axis=-1)
            ours = np.array([mase(actual, deciles, pasts, season), wql(actual, deciles)])
            report(f"the difference on {name}", 100 * np.abs(ours / published - 1).max(), most=0.05, unit="%")


def origins_of(series, horizon):
    return np.linspace(int(0.7 * len(series)), len(series) - horizon, ORIGINS).astype(int).tolist()


def rivals_on(name):
    series, (_, horizon, seasons) = live_series(name), SPACINGS[name.rpartition("_")[2]]
    case = {
        "values": series.tolist(),
        "times": series.index.astype(str).tolist(),
        "origins": origins_of(series, horizon),
    }
    return ask("statsforecast", "live", **case, horizon=horizon, seasons=seasons, history=RIVALS_HISTORY)


def live():
    """Ten origins in each series, against the rival that turns out best on it."""
    rows = []
    print("  | Series | WQL, % | The best rival | Its WQL, % | Ratio |")
    for name in LIVE:
        if (series := live_series(name)) is None:
            return print("  These need SWARM_REFERENCE_DATA.")
        horizon = SPACINGS[name.rpartition("_")[2]][1]
        origins = origins_of(series, horizon)
        actual = np.concatenate([series[origin : origin + horizon] for origin in origins]).astype(float)
        quantiles = np.concatenate(forecasts([series[:origin] for origin in origins], horizon))
        theirs, rival = min(
            (wql(actual, np.array(deciles)), rival) for rival, deciles in rivals_on(name).items()
        )
        ours = wql(actual, quantiles[:, 1:-1])
        rows.append((ours / theirs, *held(actual, quantiles)))
        print(
            f"  | `{name}` | {100 * ours:.2f} | {rival} | {100 * theirs:.2f} | {ours / theirs:.2f} |",
            flush=True,
        )
    ratios, *shares = np.transpose(rows)
    report("against the best rival", gmean(ratios), most=0.92)
    report("  on the worst series", ratios.max(), most=1.08)
    return report_intervals(np.transpose(shares))
