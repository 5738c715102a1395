"""The access log and the Prometheus metrics."""

import logging
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from http import HTTPMethod
from urllib.parse import quote

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from worker.store.job import FINAL_STATUSES

log = logging.getLogger("service.requests")

PROBES = ("/healthz", "/readyz", "/metrics")


class Metrics:
    """One gateway's own requests."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.requests = Counter(
            "gridstep_http_requests", "Requests answered", ("method", "route", "status"), registry=self.registry
        )
        self.seconds = Histogram(
            "gridstep_http_request_seconds", "Time to a reply's last byte", ("method", "route"), registry=self.registry
        )

    def exposition(self, store: "StoreReading") -> bytes:
        return generate_latest(self.registry) + generate_latest(store)


@dataclass(frozen=True)
class StoreReading:
    """Figures of the whole deployment: every gateway reports the same ones."""

    census: Mapping[str, int] | None
    """None if the store does not answer."""
    used_bytes: int = 0
    limit_bytes: int = 0

    def collect(self) -> Iterator[Metric]:
        census = self.census
        yield GaugeMetricFamily("gridstep_store_up", "Whether the store answers", census is not None)
        if census is None:
            return
        yield GaugeMetricFamily("gridstep_store_used_bytes", "Memory that the store uses", self.used_bytes)
        yield GaugeMetricFamily("gridstep_store_limit_bytes", "The store's limit, or 0", self.limit_bytes)
        yield CounterMetricFamily("gridstep_jobs_submitted", "Jobs accepted", census["submitted"])
        yield CounterMetricFamily("gridstep_jobs_retried", "Jobs queued again after a lost worker", census["retried"])
        live = GaugeMetricFamily("gridstep_jobs", "Jobs that have not ended", labels=["status"])
        for status in ("queued", "running"):
            live.add_metric([status], census[status])
        ended = CounterMetricFamily("gridstep_jobs_ended", "Jobs that have ended", labels=["status"])
        for status in FINAL_STATUSES:
            ended.add_metric([status], census[status])
        workers = GaugeMetricFamily("gridstep_workers", "Workers that answer", labels=["queue"])
        workers.add_metric(["jobs"], census["job_workers"])
        workers.add_metric(["verdicts"], census["verdict_workers"])
        yield from (live, ended, workers)


class Telemetry:
    """Counts and logs each request. Neither headers nor the query are logged, so no key can be."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 500

        async def send_and_note(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-content-type-options", b"nosniff")]
            await send(message)

        try:
            await self._app(scope, receive, send_and_note)
        finally:
            self._note(scope, status, time.perf_counter() - started)

    def _note(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels come from fixed sets, so that no caller can grow the registry.
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.requests.labels(method, route, status).inc()
        self._metrics.seconds.labels(method, route).observe(seconds)
        level = logging.DEBUG if route in PROBES else logging.INFO
        log.log(level, "%s %s %d %.1f ms", method, quote(scope["path"][:200]), status, 1000 * seconds)
