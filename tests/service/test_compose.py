"""With no container engine at hand, the compose file's own commands and health checks run as local processes."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

from tests.deployment import environment, eventually, free_port
from tests.workloads import SMALL

ROOT = Path(__file__).parents[2]
COMPOSE = (ROOT / "docker-compose.yml").read_text()
SECRETS = {"REDIS_PASSWORD": "a1b2c3d4", "GRIDSTEP_API_KEYS": "e5f6a7b8"}


def test_no_secret_has_a_default_no_part_is_root_and_the_store_is_not_published():
    services = yaml.safe_load(COMPOSE)["services"]
    assert set(re.findall(rf"\$\{{(?:{'|'.join(SECRETS)})(..)", COMPOSE)) == {":?"}
    assert [name for name, service in services.items() if "ports" in service] == ["gateway"]
    assert services["redis"]["user"] == "redis" and "\nUSER 10001\n" in (ROOT / "Dockerfile").read_text()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed")
def test_the_services_commands_run_a_job(tmp_path):
    store_port, port = free_port(), free_port()
    text = re.sub(r"\$\{(\w+):[-?]([^}]*)\}", lambda match: SECRETS.get(match[1], match[2]), COMPOSE)
    local = {"@redis:": "@127.0.0.1:", "0.0.0.0": "127.0.0.1", "6379": store_port, "8000": port, "/data": tmp_path}
    text = re.sub("|".join(map(re.escape, local)), lambda match: str(local[match[0]]), text)
    services = yaml.safe_load(text)["services"]
    services["redis"]["command"] += ["--bind", "127.0.0.1", "--port", str(store_port)]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shared = environment(port=port) | {"PATH": path, "no_proxy": "*"}

    def healthy(name):
        form, *check = services[name]["healthcheck"]["test"]
        variables = shared | services[name]["environment"]
        done = subprocess.run(check, shell=form == "CMD-SHELL", env=variables, cwd=tmp_path, capture_output=True)
        return done.returncode == 0

    started = []
    try:
        for name in ("redis", "gateway", "worker"):
            assert not healthy(name)
            variables = shared | services[name]["environment"]
            started.append(subprocess.Popen(services[name]["command"], env=variables, cwd=tmp_path))
            eventually(lambda name=name: healthy(name))
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=90, trust_env=False) as http:
            assert http.post("/v1/jobs", json=SMALL).status_code == 401
            http.headers["Authorization"] = f"Bearer {SECRETS['GRIDSTEP_API_KEYS']}"
            assert http.post("/v1/jobs?wait=60", json=SMALL).json()["status"] == "succeeded"
    finally:
        for process in reversed(started):
            process.terminate()
            process.wait()
    assert [process.returncode for process in started] == [0, 0, 0]
