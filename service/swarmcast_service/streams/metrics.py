"""What the service counts, for Prometheus. No label holds a stream's name, so the series stay few."""

from collections.abc import Callable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 120, 600)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.requests = self._counter("requests", "Requests answered.", "method", "route", "status")
        self.request_seconds = self._histogram(
            "request_seconds", "Time until an answer began.", "method", "route"
        )
        self.observations = self._counter("observations", "Rows stored.")
        self.duplicates = self._counter("duplicates", "Rows that had been sent before.")
        self.refreshes = self._counter("refreshes", "Attempts to refresh a stream.", "outcome")
        self.refresh_seconds = self._histogram("refresh_seconds", "Time that a refresh took.")
        self.snapshots = self._counter(
            "snapshots", "Snapshots written, not written, or found damaged.", "outcome"
        )
        self.recoveries = self._counter("recoveries", "Times that a stream lost its filters with a worker.")
        self.evictions = self._counter("evictions", "Times that a stream was unloaded to free memory.")
        # A series that is there from the start shows its first event as an increase.
        for outcome in ("learned", "failed", "put_off"):
            self.refreshes.labels(outcome)
        for outcome in ("written", "failed", "damaged"):
            self.snapshots.labels(outcome)

    def gauge(self, name: str, meaning: str, read: Callable[[], float]) -> None:
        Gauge(f"swarm_{name}", meaning, registry=self.registry).set_function(read)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"swarm_{name}", meaning, labels, registry=self.registry)

    def _histogram(self, name: str, meaning: str, *labels: str) -> Histogram:
        return Histogram(f"swarm_{name}", meaning, labels, registry=self.registry, buckets=SECONDS)
