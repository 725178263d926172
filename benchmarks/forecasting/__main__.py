"""`auto` against its rivals: python -m benchmarks.forecasting [SECTION ...]"""

from benchmarks.forecasting import accuracy, many, times
from benchmarks.speed.common import run_sections

SECTIONS = {
    "collections": accuracy.collections,
    "scoring": accuracy.scoring,
    "live": accuracy.live,
    "monthly": times.monthly,
    "update": times.update,
    "many": many.many,
}

if __name__ == "__main__":
    run_sections(SECTIONS, __doc__)
