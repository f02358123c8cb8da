"""What Prometheus can ask about the server."""

import shutil
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from lazysmc_service.service import Service


class _Stock(Collector):
    """An owner's jobs, or everybody's, and the room for more."""

    def __init__(self, service: Service, owner: str | None) -> None:
        self._service, self._owner = service, owner

    def collect(self) -> Iterator[GaugeMetricFamily]:
        jobs = GaugeMetricFamily("lazysmc_jobs", "Jobs in the store.", labels=["status"])
        for status, count in self._service.jobs.count_by_status(self._owner).items():
            jobs.add_metric([status], count)
        yield jobs
        free = shutil.disk_usage(self._service.state.root).free
        yield GaugeMetricFamily("lazysmc_state_free_bytes", "Free space on the state folder's disk.", free)


class Metrics:
    """No label takes its value from a request, so the number of series is bounded."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._registry = registry = CollectorRegistry()
        self._requests = Counter(
            "lazysmc_http_requests", "Requests answered.", ["operation", "status"], registry=registry
        )
        self._seconds = Histogram(
            "lazysmc_http_request_seconds", "Time until the reply starts.", ["operation"], registry=registry
        )
        ProcessCollector(registry=registry)
        registry.register(_Stock(service, None))

    def count_request(self, operation: str, status: int, seconds: float) -> None:
        self._requests.labels(operation, status).inc()
        self._seconds.labels(operation).observe(seconds)

    def text(self, owner: str | None) -> bytes:
        """The counts of requests tell of everybody's doings, so one owner gets none."""
        return generate_latest(self._registry if owner is None else _Stock(self._service, owner))
