import signal
import socket
import stat
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from service.launcher import LaunchError, serve, work
from tests.deployment import GRIDSTEP, STOCK_SERVER, SeparateStore, environment, eventually, is_alive

CALLER = """
import time, urllib.request
from service.launcher import private_service
with private_service() as url:
    print(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url + "/v1/jobs").status, flush=True)
    time.sleep(100)
"""
embedded_only = pytest.mark.skipif(bool(STOCK_SERVER), reason="the shared service runs on a stock server")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_private_service_ignores_the_folders_modules_and_leaves_nothing(tmp_path, ending):
    for name in ("service", "worker", "solvers"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    variables = environment(api_keys="for-a-shared-service") | {"TMPDIR": str(scratch)}
    command = [sys.executable, "-P", "-c", CALLER]
    with psutil.Popen(command, cwd=tmp_path, env=variables, stdout=subprocess.PIPE) as caller:
        try:
            assert caller.stdout.readline() == b"200\n"
            parts = caller.children(recursive=True)
            assert len(parts) >= 5 and any(scratch.iterdir())
        finally:
            caller.send_signal(ending)
    eventually(lambda: not any(map(is_alive, parts)))
    assert not any(scratch.iterdir())


@embedded_only
def test_the_supervisor_sleeps_while_its_parts_run(service):
    eventually(lambda: all(service.command.process.status() == psutil.STATUS_SLEEPING for _ in range(200)), 20)


def test_an_open_host_needs_keys_or_an_opt_out(tmp_path):
    with pytest.raises(LaunchError, match="GRIDSTEP_API_KEYS.*GRIDSTEP_ALLOW_ANONYMOUS"):
        serve(host="0.0.0.0", port=0, data=tmp_path)


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(LaunchError, match="in use.*--port"):
        serve(port=taken.getsockname()[1], data=tmp_path)


def test_a_bad_setting_is_named_and_its_value_is_not_shown(monkeypatch):
    monkeypatch.setenv("GRIDSTEP_LEASE_SECONDS", "soon")
    with pytest.raises(LaunchError) as refusal:
        work(redis="redis://:hunter2/x@127.0.0.1:1")
    assert all(name in str(refusal.value) for name in ("GRIDSTEP_LEASE_SECONDS", "GRIDSTEP_REDIS"))
    assert "hunter2" not in str(refusal.value)


def test_a_wrong_password_stops_a_worker_at_once(tmp_path):
    store = SeparateStore(tmp_path)
    try:
        command = [GRIDSTEP, "worker", "--redis", store.url.replace("redis://:", "redis://:hunter2")]
        done = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=60)
    finally:
        store.stop()
    assert done.returncode and "password" in done.stderr and "hunter2" not in done.stderr


@embedded_only
def test_two_services_cannot_share_a_data_folder(service, monkeypatch):
    monkeypatch.setattr("service.launcher.embedded.LOCK_SECONDS", 0)
    with pytest.raises(LaunchError, match="Another service"):
        serve(port=0, data=service.settings["data"])


@embedded_only
def test_only_its_owner_can_reach_the_embedded_store(service):
    address = Path(service.store_url.removeprefix("unix://"))
    for path in (address, address.parent, service.settings["data"] / "store"):
        assert not stat.S_IMODE(path.stat().st_mode) & 0o077
    assert service.store_process.net_connections("inet") == []
