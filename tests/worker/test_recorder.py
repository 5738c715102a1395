import numpy as np
import pytest

from solvers.errors import RunFailure
from solvers.recording import Layout, Outcome
from worker.recorder import StoreRecorder
from worker.store.fields import FieldsGone, open_fields
from worker.store.lease import WritesLost

DONE = Outcome({"verdict": "stable"}, {"error": float("nan")})


def layout_of(*shape):
    axes = {name: np.linspace(0, 1, size) ** 2 for name, size in zip("xyz", shape, strict=False)}
    return Layout(("u", "v"), axes, dict.fromkeys(axes, (0.0, 1.0)), frozenset("x"), 4)


def noise(count, *shape):
    """Strided frames, as a solver's are."""
    padded = np.random.default_rng(1).random((count, 2, *(size + 2 for size in shape)))
    return padded[(..., *[slice(1, -1)] * len(shape))]


def start(store, job_id=None, **settings):
    lease, job = store.claim(job_id or store.submit().id)
    return lease, StoreRecorder(lease, job, store.settings.model_copy(update=settings))


def record(recorder, frames, first=0):
    for index, (u, v) in enumerate(frames, first):
        recorder.frame(index, index / 4, {"v": v, "u": u})


def read_back(store, lease):
    fields = open_fields(store.client, store.read(lease.job_id))
    shape, count = fields.layout.shape, len(fields.times)
    assert fields.times.tolist() == [index / 4 for index in range(count)]
    values = [[fields.read(name, index, 0, np.prod(shape)) for name in "uv"] for index in range(count)]
    return np.reshape(values, (count, 2, *shape))


@pytest.mark.parametrize(
    ("count", "shape"), [(101, (21,)), (90, (6_007,)), (1, (700_001,)), (2, (811, 397)), (1, (3, 401, 403))]
)
def test_frames_come_back_bit_for_bit(store, count, shape):
    lease, recorder = start(store)
    layout, frames = layout_of(*shape), noise(count, *shape)
    recorder.begin(layout)
    record(recorder, frames)
    recorder.finish(DONE)
    assert np.array_equal(read_back(store, lease), frames)
    fields = open_fields(store.client, store.read(lease.job_id))
    assert np.array_equal(fields.read("v", count - 1, 5, 9), frames[-1, 1].ravel()[5:9])
    assert all(np.array_equal(fields.layout.axes[name], nodes) for name, nodes in layout.axes.items())
    assert (fields.layout.bounds, fields.layout.periodic) == (layout.bounds, layout.periodic)


def test_a_small_job_is_one_write(store):
    lease, recorder = start(store)
    before = store.client.info("commandstats")["cmdstat_evalsha"]["calls"]
    recorder.verdict({"verdict": "stable"})
    recorder.begin(layout_of(21))
    record(recorder, noise(101, 21))
    recorder.history({"t": [0.0, float("inf")]})
    recorder.finish(DONE)
    assert store.client.info("commandstats")["cmdstat_evalsha"]["calls"] == before + 1
    job = store.read(lease.job_id)
    assert (job.status, job.result) == ("succeeded", {"error": None})
    assert store.run(store.desk.history(job)) == b'{"t":[0.0,null]}'


def test_a_reader_sees_only_whole_frames(store):
    lease, recorder = start(store)
    frames = noise(2, 400_000)
    recorder.begin(layout_of(400_000))
    recorder.send_gathered()
    assert open_fields(store.client, store.read(lease.job_id)) is None
    record(recorder, frames)
    assert np.array_equal(read_back(store, lease), frames[:1])


def test_a_later_attempt_goes_on_from_the_checkpoint(store):
    lease, recorder = start(store)
    frames, state = noise(6, 30_000), np.random.default_rng(2).bytes(9_000_000)
    recorder.begin(layout_of(30_000))
    record(recorder, frames[:3])
    recorder.checkpoint(state)
    record(recorder, -frames[3:], first=3)
    recorder.send_gathered()
    lease.release()

    lease, recorder = start(store, lease.job_id)
    assert lease.load_checkpoint() == state
    record(recorder, frames[3:5], first=3)
    recorder.finish(DONE)
    assert np.array_equal(read_back(store, lease), frames[:5])
    assert not any("checkpoint" in name or "staged" in name for name in store.contents())


def test_starting_over_discards_the_fields_and_stops_their_readers(store):
    lease, recorder = start(store)
    recorder.begin(layout_of(100_000))
    record(recorder, noise(3, 100_000))
    recorder.checkpoint(b"state")
    reader = open_fields(store.client, store.read(lease.job_id))
    recorder.begin(layout_of(11))
    record(recorder, noise(1, 11))
    recorder.send_gathered()
    assert np.array_equal(read_back(store, lease), noise(1, 11))
    assert len([name for name in store.contents() if name.startswith("job:")]) == 3
    for read in (lambda: reader.read("u", 0, 0, 5), lambda: reader.times):
        with pytest.raises(FieldsGone):
            read()


def test_a_store_that_lost_accepted_writes_gets_no_result(store):
    lease, recorder = start(store)
    recorder.begin(layout_of(11))
    record(recorder, noise(3, 11))
    recorder.send_gathered()
    store.client.hincrby(f"gridstep:job:{lease.job_id}", "stored", -176)
    with pytest.raises(WritesLost):
        recorder.finish(DONE)
    assert store.read(lease.job_id).status == "running"


def test_a_full_store_fails_the_job_and_keeps_what_it_has(store):
    lease, recorder = start(store)
    frames = noise(3, 11)
    recorder.begin(layout_of(11))
    record(recorder, frames[:2])
    recorder.send_gathered()
    store.fill()
    record(recorder, frames[2:], first=2)
    recorder.finish(DONE)
    job = store.read(lease.job_id)
    assert (job.status, job.failure["code"]) == ("failed", "memory_limit")
    assert np.array_equal(read_back(store, lease), frames[:2])


def test_a_full_store_stops_a_large_frame(store):
    _, recorder = start(store)
    recorder.begin(layout_of(1000, 1000))
    store.fill()
    with pytest.raises(RunFailure, match="store is full"):
        record(recorder, noise(1, 1000, 1000))


def test_stored_bytes_are_limited(store):
    _, recorder = start(store, max_stored_bytes=2 * 176)
    recorder.begin(layout_of(11))
    record(recorder, noise(2, 11))
    with pytest.raises(RunFailure, match="GRIDSTEP_MAX_STORED_BYTES"):
        record(recorder, noise(1, 11), first=2)
