"""Gridstep as a user installs it: in a new environment, away from the checkout."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.deployment import PATIENCE, environment, eventually, is_alive
from tests.gridstep.heat import endless

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
SERVED = """
import httpx, gridstep
with gridstep.private_service(workers=1) as url, gridstep.Client(url) as client:
    page = httpx.get(url, trust_env=False)
    print(page.status_code, page.headers["content-type"], "burgers" in client.examples())
"""


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, env=environment(store_program="bundled"), **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module", params=["wheel", "git"])
def programs(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    source = f"git+{ROOT.as_uri()}"
    if request.param == "wheel":
        call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
        (source,) = folder.glob("*.whl")
    call(sys.executable, "-m", "venv", folder / "venv")
    call(folder / "venv/bin/pip", "install", "--constraint", ROOT / "requirements.lock", source)
    return folder / "venv/bin"


@pytest.fixture
def folder(tmp_path):
    for name in ("service", "worker", "solvers"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the module of the current folder was imported')")
    return tmp_path


def left_in(folder):
    """Every part inherits the command's environment, so a mark in it finds even a part that was orphaned."""
    marked = psutil.process_iter(["environ"])
    return [part for part in marked if (part.info["environ"] or {}).get("RUN_IN") == str(folder) and is_alive(part)]


def start(folder, *command):
    settings = environment(store_program="bundled") | {"RUN_IN": str(folder)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return psutil.Popen(command, cwd=folder, env=settings, text=True, start_new_session=True, **pipes)


@pytest.mark.parametrize("command", [["gridstep"], ["python", "-m", "gridstep"]], ids=["script", "module"])
def test_run_works_beside_modules_named_like_ours(programs, folder, command):
    process = start(folder, programs / command[0], *command[1:], "run", "burgers", "--out", "u.png")
    out, err = process.communicate(timeout=PATIENCE)
    assert (process.returncode, err) == (0, "Saved u.png\n")
    assert "succeeded" in out
    assert left_in(folder) == []


@pytest.mark.parametrize("moment", ["starting", "running"])
def test_ctrl_c_leaves_no_process(programs, folder, moment):
    (folder / "endless.json").write_text(json.dumps(endless()))
    process = start(folder, programs / "gridstep", "run", "endless.json")
    try:
        eventually(lambda: len(process.children(recursive=True)) >= 2)
        assert len(left_in(folder)) >= 2
        if moment == "running":
            eventually(lambda: any(part.cpu_times().user > 4 for part in process.children(recursive=True)))
    finally:
        parts = process.children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
    _, err = process.communicate(timeout=PATIENCE)
    assert (process.returncode, err.strip()) == (130, "")
    assert [part for part in parts if is_alive(part)] + left_in(folder) == []


def test_the_page_and_the_examples_are_served(programs, tmp_path):
    assert call(programs / "python", "-c", SERVED, cwd=tmp_path) == "200 text/html; charset=utf-8 True\n"


def test_every_file_of_the_packages_is_installed(programs):
    (installed,) = programs.parent.glob("lib/*/site-packages")
    tracked = call("git", "ls-tree", "-r", "--name-only", "HEAD", "gridstep", "service", "solvers", "worker", cwd=ROOT)
    assert [name for name in tracked.splitlines() if not (installed / name).is_file()] == []
