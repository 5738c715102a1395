"""Gathers a run's output and sends it to the store in few writes: a small job needs only the one that ends it."""

import math
import secrets
import struct
import threading
from collections.abc import Iterator, Mapping

import numpy as np
import redis

from solvers.errors import RunFailure
from solvers.limits import limit_named
from solvers.recording import Array, Json, Layout, Outcome
from worker.settings import Settings
from worker.store.connection import encode
from worker.store.fields import CHUNK_BYTES, DOUBLE, Shape
from worker.store.job import Job, Status
from worker.store.lease import BATCH_BYTES, Batch, Lease, outlast_outage

SLAB_VALUES = 2**17
FIRST_BUFFER_VALUES = 2**13

STORE_FULL = (
    "The store is full, so the fields could not all be kept. Delete old jobs, store fewer times, "
    "or give the store more memory (GRIDSTEP_STORE_BYTES, or maxmemory on a Redis of your own)."
)


class StoreRecorder:
    """The solver's thread fills it; the watch's thread may send what has gathered."""

    def __init__(self, lease: Lease, job: Job, settings: Settings) -> None:
        self.fraction: float | None = None
        self.wants_checkpoints = True
        self._lease = lease
        self._max_stored_bytes = settings.max_stored_bytes
        self._lock = threading.Lock()
        # A run that resumes from a checkpoint adds to the fields that the job has.
        self._shape = Shape.of_job(job)
        self._batch = Batch(job.record.get("generation", b"").decode() or None)
        self._buffer = np.empty(FIRST_BUFFER_VALUES, DOUBLE)
        """Values are copied once, to here, and the batch's data is a view of its beginning."""

    def verdict(self, verdict: Json) -> None:
        with self._lock:
            self._batch.texts["verdict"] = encode(verdict)

    def history(self, history: Json) -> None:
        with self._lock:
            self._batch.texts["history"] = encode(history)

    def progress(self, fraction: float) -> None:
        self.fraction = fraction

    def begin(self, layout: Layout) -> None:
        with self._lock:
            self._shape = Shape.of(layout)
            texts = self._batch.texts | {"layout": self._shape.encoded()}
            texts.pop("history", None)
            self._batch = Batch(secrets.token_hex(4), fresh=True, texts=texts)
            for nodes in layout.axes.values():
                self._append(nodes)

    def frame(self, index: int, time: float, fields: Mapping[str, Array]) -> None:
        shape = self._shape
        assert shape is not None, "a frame came before the layout"
        if (index + 1) * shape.frame_bytes > self._max_stored_bytes:
            limit = limit_named("max_stored_bytes", self._max_stored_bytes)
            raise RunFailure("memory_limit", f"The stored fields pass {limit} bytes. Store fewer times.")
        with self._lock:
            start = shape.frame_offset(index)
            if start != self._batch.stop:
                self._send_patiently()
                self._batch.start = start
            if not self._batch.times:
                self._batch.first_time = index
            self._batch.times += struct.pack("<d", time)
            for name in shape.fields:
                self._append(fields[name])
            assert self._batch.stop == start + shape.frame_bytes, "a frame does not fit the layout"

    def checkpoint(self, state: bytes) -> None:
        if self.wants_checkpoints:
            with self._lock:
                self._send_patiently()
            outlast_outage(lambda: self._lease.save_checkpoint(state), self._lease.job_id)

    def send_gathered(self) -> None:
        """Lets a running job's output be read. It tries once, and leaves the turn to the solver if that is writing."""
        if self._lock.acquire(blocking=False):
            try:
                self._send()
            finally:
                self._lock.release()

    def finish(self, outcome: Outcome) -> RunFailure | None:
        """Ends the job, in the same write as its last output. Returns the failure that it ended with."""
        with self._lock:
            texts = self._batch.texts
            texts |= ending_texts(outcome)
            status: Status = "failed" if outcome.failure else "succeeded"
            try:
                outlast_outage(lambda: self._lease.record(self._batch, status), self._lease.job_id)
            except redis.OutOfMemoryError:
                texts.pop("layout", None)
                if self._batch.data and not outcome.failure:
                    outcome, status = Outcome(None, None, RunFailure("memory_limit", STORE_FULL)), "failed"
                outlast_outage(lambda: self._lease.finish(status, texts | ending_texts(outcome)), self._lease.job_id)
            self._batch = Batch()
        return outcome.failure

    def _append(self, values: Array) -> None:
        for slab in _slabs(values) if values.size > SLAB_VALUES else (values,):
            self._gather(slab)
            if len(self._batch.data) >= BATCH_BYTES:
                # Cutting between chunks lets the next write begin with a whole one.
                data = self._batch.data
                cut = len(data) - self._batch.stop % CHUNK_BYTES
                self._batch.data = data[:cut]
                self._send_patiently()
                self._gather(np.frombuffer(data[cut:], DOUBLE))

    def _gather(self, values: Array) -> None:
        first = len(self._batch.data) // DOUBLE.itemsize
        last = first + values.size
        if last > len(self._buffer):
            larger = np.empty(BATCH_BYTES // DOUBLE.itemsize + SLAB_VALUES, DOUBLE)
            larger[:first] = self._buffer[:first]
            self._buffer = larger
        self._buffer[first:last].reshape(values.shape)[...] = values
        self._batch.data = self._buffer.data.cast("B")[: DOUBLE.itemsize * last]

    def _send_patiently(self) -> None:
        try:
            outlast_outage(self._send, self._lease.job_id)
        except redis.OutOfMemoryError:
            raise RunFailure("memory_limit", STORE_FULL) from None

    def _send(self) -> None:
        batch = self._batch
        if batch.data or batch.texts:
            self._lease.record(batch)
            self._batch = Batch(batch.generation, start=batch.stop)


def ending_texts(outcome: Outcome) -> dict[str, bytes]:
    failure = outcome.failure and {"code": outcome.failure.code, "message": outcome.failure.message}
    documents = {"verdict": outcome.verdict, "result": outcome.result, "failure": failure}
    return {name: encode(document) for name, document in documents.items() if document is not None}


def _slabs(values: Array) -> Iterator[Array]:
    """An array in C order, a megabyte or so at a time, so that a large frame is never copied whole."""
    row = math.prod(values.shape[1:])
    if row > SLAB_VALUES:
        for part in values:
            yield from _slabs(part)
    else:
        for start in range(0, len(values), SLAB_VALUES // row):
            yield values[start : start + SLAB_VALUES // row]
