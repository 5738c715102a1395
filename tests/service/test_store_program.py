import shutil

import pytest
import redis

from service.launcher import LaunchError
from service.launcher.store_program import SYSTEM_PROGRAMS, store_program
from tests.deployment import STOCK_SERVER, Service, eventually
from tests.workloads import SMALL

SYSTEM = next(filter(shutil.which, SYSTEM_PROGRAMS), None)


def server(folder, name, banner):
    path = folder / name
    path.write_text(f"#!/bin/sh\necho '{banner}'\n")
    path.chmod(0o755)
    return path


def test_the_systems_server_comes_first_if_it_is_new_enough(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    bundled = store_program("bundled")
    assert store_program(None) == bundled
    server(tmp_path, "redis-server", "Redis server v=6.2.14 sha=0")
    assert store_program(None) == bundled
    recent = server(tmp_path, "redis-server", "Redis server v=7.0.15 sha=0")
    assert store_program(None) == recent and store_program("bundled") == bundled


@pytest.mark.parametrize("name", ["no-such-server", "true"])
def test_a_named_program_that_is_no_server_is_refused(name):
    with pytest.raises(LaunchError, match=f"GRIDSTEP_STORE_PROGRAM: {name} is not"):
        store_program(name)


@pytest.mark.slow
@pytest.mark.skipif(SYSTEM is None or bool(STOCK_SERVER), reason="needs the embedded store and a system's server")
def test_each_server_opens_what_the_other_stored(tmp_path):
    stored = {}
    for program in ("bundled", SYSTEM, "bundled"):
        with Service(tmp_path, store_program=program) as service:
            for path, fields in stored.items():
                assert service.http.get(path).json() == fields
            job = service.http.post("/v1/jobs?wait=60", json=SMALL).json()
            path = f"/v1/jobs/{job['id']}/fields"
            stored[path] = service.http.get(path).raise_for_status().json()
            with redis.Redis.from_url(service.store_url) as client:
                client.bgrewriteaof()
                eventually(lambda: not client.info("persistence")["aof_rewrite_in_progress"])
