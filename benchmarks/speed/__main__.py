"""Speed and memory, as ratios within one run: python -m benchmarks.speed [SECTION ...]"""

from benchmarks.speed import cluster, exact, own, rivals, starting
from benchmarks.speed.common import run_sections

SECTIONS = {
    "filters": rivals.filters,
    "pmmh": rivals.pmmh,
    "kalman": exact.kalman,
    "rao-blackwell": exact.rao_blackwell,
    "models": own.models,
    "workers": own.workers,
    "forecast": own.forecast,
    "scaling": own.scaling,
    "memory": starting.memory,
    "start": starting.start,
    "cluster": cluster.model,
}


run_sections(SECTIONS, __doc__)
