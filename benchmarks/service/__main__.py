from benchmarks import service
from benchmarks.service.fleet import bulk, learning, thousands
from benchmarks.service.one_stream import get, long, post, refresh
from benchmarks.service.soak import soak
from benchmarks.speed.common import run_sections

sections = (bulk, thousands, learning, post, get, refresh, long, soak)
run_sections({section.__name__: section for section in sections}, service.__doc__)
