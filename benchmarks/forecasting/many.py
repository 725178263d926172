"""`swarm forecast --all-series` on the monthly series of M3, from the command to its file."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.forecasting.data import collection
from benchmarks.speed.common import report

COMMAND = [sys.executable, "-m", "swarmcast_service.cli"]


def measured(*arguments):
    """Its seconds, and the peak megabytes of its own process."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    peak = 0
    while process.poll() is None:
        peak = max(peak, psutil.Process(process.pid).memory_info().rss)
        time.sleep(0.05)
    if process.returncode:
        raise SystemExit(f"swarm {' '.join(map(str, arguments))} failed.")
    return time.perf_counter() - began, peak / 1e6


def many():
    """Many series in one run. Each time includes starting Python and any Ray, reading and writing."""
    series = collection("m3_monthly")
    with tempfile.TemporaryDirectory() as folder:
        files = {stride: Path(folder) / f"{stride}.csv" for stride in (1, 10, 500)}
        for stride, file in files.items():
            named = {f"N{k}": own for k, own in enumerate(series[::stride])}
            pd.concat(named, names=["unique_id", "ds"]).rename("y").to_csv(file)

        def forecast(stride, engine, workers):
            options = [
                "--horizon",
                18,
                "--out",
                Path(folder) / "out.csv",
                "--engine",
                engine,
                "--workers",
                workers,
            ]
            return measured("forecast", files[stride], "--all-series", *options)

        forecast(500, "threads", 1)  # which compiles
        (tenth, small), (whole, large) = forecast(10, "threads", 1), forecast(1, "threads", 1)
        table = [measured("inspect", files[stride], "--all-series", "--json")[1] for stride in (10, 1)]
        report("time for ten times the series", whole / tenth, f"{whole:.0f} s for {len(series):,}", most=11)
        beyond = (large - table[1]) / (small - table[0])
        report("memory beyond the table", beyond, f"{small:.0f} and {large:.0f} MB in all", most=1.1)
        for engine in ("threads", "ray"):
            one, two = whole if engine == "threads" else forecast(1, engine, 1)[0], forecast(1, engine, 2)[0]
            report(f"two workers over one, on {engine}", one / two, f"{one:.0f} s and {two:.0f} s", least=1.8)
