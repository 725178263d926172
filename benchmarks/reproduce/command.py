"""Rerun the papers' experiments, print their results, and write them into docs/papers.md.

The exit status is 1 if a target is missed. An experiment that lacks some of its data leaves the page alone.
"""

import argparse
import os
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

from benchmarks.reproduce.experiment import REFERENCE_VARIABLE, Findings, Setting
from benchmarks.reproduce.page import write_results
from swarm.engines.threads import usable_cpus

# The longest come first, so that the workers finish together.
EXPERIMENTS = ("efficiency", "log-scores", "real-series", "brown", "bui-quang")
DOCS = Path(__file__).parents[2] / "docs"


def parse_options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproduce", description=__doc__)
    parser.add_argument("experiments", nargs="*", metavar="EXPERIMENT", help=", ".join(EXPERIMENTS))
    parser.add_argument("--docs", type=Path, default=DOCS, help="the folder for papers.md and papers/")
    parser.add_argument("--workers", type=int, default=usable_cpus(), help="experiments to run at once")
    parser.add_argument("--every-chain", action="store_true", help="also the PMMH chains that take hours")
    options = parser.parse_args(arguments)
    for name in set(options.experiments) - set(EXPERIMENTS):
        parser.error(f"there is no experiment {name!r}; choose from {', '.join(EXPERIMENTS)}")
    if options.workers < 1:
        parser.error("--workers must be at least 1")
    return options


def run_experiment(name: str, setting: Setting) -> tuple[Findings, float]:
    """Its findings, and the CPU seconds that they took."""
    began = time.process_time()
    findings = import_module(f"benchmarks.reproduce.{name.replace('-', '_')}").run(setting)
    return findings, time.process_time() - began


def main(arguments: list[str] | None = None) -> int:
    options, reference = parse_options(arguments), os.environ.get(REFERENCE_VARIABLE)
    setting = Setting(options.docs / "papers", Path(reference) if reference else None, options.every_chain)
    setting.figures.mkdir(parents=True, exist_ok=True)
    names = [name for name in EXPERIMENTS if name in (options.experiments or EXPERIMENTS)]
    print(f"Running {', '.join(names)}.", flush=True)
    all_met = True
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        running = {pool.submit(run_experiment, name, setting): name for name in names}
        for finished in as_completed(running):
            name, (findings, seconds) = running[finished], finished.result()
            print(f"\n## {name} ({seconds:.0f} CPU seconds)\n\n{findings.markdown()}", flush=True)
            if not findings.skipped:
                write_results(options.docs / "papers.md", name, findings.markdown())
            all_met &= all(findings.targets.values())
    return 0 if all_met else 1
