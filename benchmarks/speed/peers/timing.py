"""What the peers' scripts share. Each reads its case as JSON, and prints its result as JSON."""

import json
import sys
import time
from types import SimpleNamespace


def serve(tasks):
    print(json.dumps(tasks[sys.argv[1]](SimpleNamespace(**json.load(sys.stdin)))))


def measure(run, rounds):
    """The best of several runs. What the first one took beyond that was compilation."""
    times = []
    for _ in range(rounds + 1):
        began = time.perf_counter()
        log_likelihoods = run()
        times.append(time.perf_counter() - began)
    return {"seconds": min(times), "compilation": times[0] - min(times), "log_likelihoods": log_likelihoods}
