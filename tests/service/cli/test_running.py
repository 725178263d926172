from threading import Barrier
from types import SimpleNamespace

from swarmcast_service.cli.options import EngineOptions, ReaderOptions, SpecOptions
from swarmcast_service.cli.running import prepare, run


def test_series_share_one_cluster_and_run_side_by_side(rates, monkeypatch):
    closed = []
    cluster = SimpleNamespace(workers=3, close=lambda: closed.append(True))
    monkeypatch.setattr("swarmcast_service.cli.running.start_engine", lambda *_: cluster)
    all_three = Barrier(3, timeout=60)

    def work(plan, data, engine, *, progress):
        all_three.wait()
        return engine, data.values[0]

    jobs = prepare([str(rates)], ReaderOptions(all_columns=True), SpecOptions(prices=True))
    run(jobs, EngineOptions(ray_address="auto"), work)
    assert [result for _, result in jobs.finished] == [
        (cluster, job.reading.values[0]) for job in jobs.runnable
    ]
    assert closed == [True]
