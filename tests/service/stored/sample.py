"""Writes a sample of the store, as this release fills it, to `format-N.json`. Run it once for each new format.

python -m tests.service.stored.sample
"""

import json
import signal
import tempfile
from base64 import b64decode, b64encode
from pathlib import Path

import redis

from tests.deployment import Command, SeparateStore, Service, eventually
from tests.workloads import ended, job_when, submit
from worker.store.job import FORMAT

FOLDER = Path(__file__).parent
KEY = "the-key-of-the-sample"
CENTURY = 36_500 * 86_400
AXIS = {"start": 0, "end": 1, "cells": 4}
PLATE = {
    "equation": "u_t = laplace(u)",
    "grid": {"x": AXIS, "y": AXIS | {"cells": 8}},
    "initial": "sin(pi*x)*sin(pi*y)",
    "boundary": "u = 0",
    "time": {"steps": 4, "step": 0.001},
    "scheme": "explicit",
    "output": {"count": 3},
}
ROD = PLATE | {"grid": {"x": AXIS | {"cells": 1000}}, "initial": "sin(pi*x)", "output": {"count": 2}}
LONG_ROD = ROD | {"time": {"steps": 4_000_000, "step": 1e-8}}


def text_of(value):
    """Text stays readable in the file."""
    return value.decode() if value.isascii() and value.decode().isprintable() else {"base64": b64encode(value).decode()}


def bytes_of(text):
    return text.encode() if isinstance(text, str) else b64decode(text["base64"])


def commands_that_rebuild(client):
    for name in sorted(client.scan_iter()):
        match client.type(name):
            case b"string":
                yield b"SET", name, client.get(name)
            case b"list":
                yield b"RPUSH", name, *client.lrange(name, 0, -1)
            case b"hash":
                yield b"HSET", name, *(part for pair in client.hgetall(name).items() for part in pair)
            case b"zset":
                pairs = client.zrange(name, 0, -1, withscores=True, score_cast_func=bytes)
                yield b"ZADD", name, *(part for member, score in pairs for part in (score, member))


def fill(service, folder):
    """The jobs' ids, by what they stand for."""
    http = service.http
    http.headers["Authorization"] = f"Bearer {KEY}"
    worker = Command(folder, "worker", "--redis", service.store_url, "--workers", 1)
    try:
        eventually(lambda: http.get("/readyz").is_success)
        study = {"kind": "sweep", "problem": PLATE, "vary": {"time.step": [0.001, 0.1]}}
        ids = {
            "succeeded": http.post("/v1/jobs", json=PLATE, headers={"Idempotency-Key": "plate"}).json()["id"],
            "study": ended(http, submit(http, study, "studies"))["id"],
            "interrupted": submit(http, LONG_ROD),
            "queued": submit(http, PLATE),
        }
        job_when(http, ids["interrupted"], lambda job: job["progress"])
    finally:
        worker.stop(signal.SIGTERM)
    assert f"job {ids['interrupted']} handed back" in worker.log
    return ids


def write_sample(folder):
    store = SeparateStore(folder)
    try:
        settings = {"redis": store.url, "workers": 0, "api_keys": KEY, "retention_seconds": CENTURY}
        with Service(folder, **settings) as service:
            ids = fill(service, folder)
        with redis.Redis.from_url(store.url) as client:
            commands = [json.dumps(list(map(text_of, command))) for command in commands_that_rebuild(client)]
    finally:
        store.stop()
    lines = ",\n".join(commands)
    # An existing sample is never written again: it stands for the stores that users have.
    with (FOLDER / f"format-{FORMAT}.json").open("x") as file:
        file.write(f'{{"ids": {json.dumps(ids)},\n"commands": [\n{lines}\n]}}\n')


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_sample(Path(scratch))
