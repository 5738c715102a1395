"""The Celery app. Each worker process is one Celery worker with one slot, on one queue."""

import logging
import signal
from contextlib import suppress
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery
from celery.worker import WorkController
from celery.worker.consumer import Consumer
from kombu.connection import Connection
from kombu.entity import Queue
from threadpoolctl import threadpool_limits

from solvers import solving
from worker.machine import keep_freed_memory
from worker.settings import Settings
from worker.slot import QueueName, Slot
from worker.store.connection import key

log = logging.getLogger(__name__)

RECONNECTION = {"interval_start": 0.2, "interval_step": 0, "interval_max": 0.2}
SILENCE_SECONDS = 3
"""How late the queue's answer may be before its connection counts as dead. Celery's own default is 25."""


class PatientConsumer(Consumer):  # type: ignore[misc]
    """Celery's own pauses between reconnections grow to half a minute, and a job would wait that long."""

    def ensure_connected(self, conn: Connection) -> Connection:
        conn.ensure_connection(**RECONNECTION)  # type: ignore[no-untyped-call]
        return conn

    def on_connection_error_after_connected(self, exc: Exception) -> None:
        log.warning("the worker lost the store, and waits for it: %s", exc)
        with suppress(Exception):
            self.connection.collect()


def create_app(settings: Settings, queue: QueueName, slot: Slot) -> Celery:
    app = Celery("gridstep", set_as_current=True, fixups=[])
    url = _broker_url(settings.redis_url)
    app.conf.update(
        # These two outrank CELERY_BROKER_URL, which may be set for some other program.
        broker_read_url=url,
        broker_write_url=url,
        broker_transport_options={
            # With late or emulated acknowledgements, a job can run twice at once or for ever. Leases do that work.
            "ack_emulation": False,
            "priority_steps": [0],
            "socket_timeout": max(5.0, settings.store_timeout_seconds),
            "socket_connect_timeout": settings.store_timeout_seconds,
            "health_check_interval": SILENCE_SECONDS,
            # A channel reconnects by itself, past the consumer.
            **RECONNECTION,
        },
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        accept_content=["json"],
        # Declaring a queue is a write, which a full store would refuse.
        task_queues=[Queue(key("queue", queue), no_declare=True)],  # type: ignore[no-untyped-call]
        task_default_queue=key("queue", queue),
        task_acks_late=False,
        task_ignore_result=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_disable_rate_limits=True,
    )

    def job(job_id: str) -> None:
        slot.run_job(job_id)

    def verdict(verdict_id: str) -> None:
        slot.run_verdict(verdict_id)

    app.task(job, name="gridstep.job", shared=False)
    app.task(verdict, name="gridstep.verdict", shared=False)
    return app


def run_worker(settings: Settings, queue: QueueName) -> None:
    """The whole life of a worker process."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    solving.warm_up()
    threadpool_limits(1)
    keep_freed_memory()
    slot = Slot(settings, queue)
    app = create_app(settings, queue, slot)
    app.finalize()
    controller = WorkController(
        app=app,
        hostname=slot.name,
        pool_cls="solo",
        consumer_cls=PatientConsumer,
        concurrency=1,
        use_eventloop=False,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    )
    slot.open()
    controller.start()


def _broker_url(url: str) -> str:
    """The store's URL as Celery reads it: it spells sockets its own way, and by default trusts any certificate."""
    parts = urlsplit(url)
    query = dict(parse_qsl(parts.query))
    if parts.scheme == "unix":
        return f"redis+socket://{parts.netloc}{parts.path}?virtual_host={query.get('db', 0)}"
    tls = {"ssl_cert_reqs": "required"} | {name: value for name, value in query.items() if name.startswith("ssl_")}
    path = f"/{query['db']}" if "db" in query else parts.path
    return parts._replace(path=path, query=urlencode(tls) if parts.scheme == "rediss" else "").geturl()
