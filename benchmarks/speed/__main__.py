"""Speed and memory, as ratios within one run: python -m benchmarks.speed [SECTION ...]"""

import argparse
import platform

from benchmarks.speed import cluster, exact, own, rivals, starting
from swarm.engines.threads import usable_cpus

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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - SECTIONS.keys():
        parser.error(f"no such section: {', '.join(unknown)}")
    print(f"{platform.machine()}, {usable_cpus()} cores, Python {platform.python_version()}")
    for name in names:
        print(f"\n{name}: {SECTIONS[name].__doc__.splitlines()[0]}", flush=True)
        SECTIONS[name]()


main()
