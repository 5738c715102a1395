import csv
import json
import os
import pty
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from gridstep import Client
from gridstep.cli import main
from tests.deployment import GRIDSTEP, environment, eventually, free_port
from tests.gridstep.heat import discrete, endless, heat


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def gridstep(service_url, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GRIDSTEP_URL", service_url)
    Path("heat.json").write_text(json.dumps(heat()))
    Path("endless.json").write_text(json.dumps(endless()))

    def command(line):
        with pytest.raises(SystemExit) as exit:
            main(line.split())
        return Ran(exit.value.code, *capsys.readouterr())

    return command


def test_run_prints_the_verdict_and_a_summary(gridstep):
    ran = gridstep("run heat.json")
    assert (ran.status, ran.err) == (0, "")
    for words in (
        "Verdict: stable",
        "steps up to 0.005",
        "t = 0.08 in 20 steps of 0.004",
        f"max {discrete(20)[5]:.6g}",
    ):
        assert words in ran.out


def test_run_saves_each_format_and_prints_only_json(gridstep):
    names = ["u.json", "u.csv", "u.npz", "u.nc", "u.PNG", "u.svg", "u.gif"]
    ran = gridstep("run heat.json --json --set parameters.nu=0.5 " + " ".join(f"--out {name}" for name in names))
    assert (ran.status, json.loads(ran.out)["status"]) == (0, "succeeded")
    finals = [
        json.loads(Path("u.json").read_text())["fields"]["u"][-1],
        np.loadtxt("u.csv", delimiter=",", skiprows=1)[-11:, 2],
        np.load("u.npz")["u"][-1],
    ]
    np.testing.assert_allclose(finals, [discrete(20, 0.5)] * 3, atol=1e-14)
    for name, signature in zip(names[3:], (b"CDF", b"PNG", b"<svg", b"GIF8"), strict=True):
        assert signature in Path(name).read_bytes()[:400]


def test_a_table_is_read_from_its_file(gridstep):
    rows = "".join(f"{node / 10};{value!r}\r\n".replace(".", ",") for node, value in enumerate(discrete(0).tolist()))
    Path("start.csv").write_text(f"x;θ\r\n{rows}", "utf-16", newline="")
    assert gridstep("run heat.json --set initial.file=start.csv").status == 2
    assert gridstep("run heat.json --set initial=null --set initial.file=start.csv --out start.csv").status == 2
    assert gridstep("run heat.json --set initial=null --set initial.file=start.csv --out u.npz").status == 0
    np.testing.assert_allclose(np.load("u.npz")["u"][-1], discrete(20), atol=1e-14)


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("check heat.json", 0, "Verdict: stable"),
        ("check heat.json --set parameters.nu=2", 1, "Verdict: unstable"),
        ("check heat.json --set parameters.nu=-1 --json", 1, '"verdict": "ill_posed"'),
        ("run heat.json --set parameters.nu=2 --out u.csv", 1, "u.csv was not saved"),
        ("run heat.json --set time.stepp=1", 2, "/time/stepp"),
        ("run missing.json", 2, "Cannot read missing.json"),
        ("run heat.json --out u.xlsx", 2, "Use one of .json, .csv"),
        ("run heat.json --out nowhere/u.csv", 2, "no folder nowhere"),
        ("run heat.json --out heat.json", 2, "would overwrite the input"),
        ("run heat.json --encoding klingon", 2, "not a known encoding"),
        ("fetch 0123", 2, "0123"),
        ("examples", 0, "burgers"),
        ("examples burger", 2, "Did you mean burgers?"),
        ("check burgers", 0, "Verdict: stable"),
        ("schemes", 0, "crank-nicolson"),
        ("schemes theta --url=", 0, "Formula"),
        ("worker --workers -1", 2, "WORKERS"),
    ],
)
def test_the_exit_status_and_its_reason(gridstep, line, status, words):
    ran = gridstep(line)
    assert ran.status == status
    assert words in ran.out + ran.err
    assert sorted(os.listdir()) == ["endless.json", "heat.json"]


def test_no_service_is_status_3(gridstep, monkeypatch):
    monkeypatch.setattr("gridstep.connection._PATIENCE_AT_FIRST", 0)
    ran = gridstep(f"run heat.json --url 127.0.0.1:{free_port()}")
    assert ran.status == 3
    assert "gridstep serve" in ran.err


def test_a_plain_problem_gets_a_convergence_study(gridstep):
    ran = gridstep("study heat.json --set path=dt~dx^2 --set levels=3 --out rows.csv")
    assert ran.out.split()[:4] == ["cells", "step", "error", "order"]
    rows = list(csv.DictReader(Path("rows.csv").read_text().splitlines()))
    assert [row["cells"] for row in rows] == ["10", "20", "40"]
    assert float(rows[-1]["order"]) == pytest.approx(2, abs=0.05)


def test_a_stability_map_is_a_table(gridstep):
    ran = gridstep("study heat.json --set kind=stability-map --vary time.step=[0.004] --vary parameters.nu=[1,2]")
    assert [line.split() for line in ran.out.splitlines()[:3]] == [
        ["time.step", "parameters.nu", "growth", "stable"],
        ["0.004", "1", "1", "yes"],
        ["0.004", "2", "2.2", "no"],
    ]


def test_jobs_are_listed_fetched_cancelled_and_deleted(gridstep):
    short, long = (gridstep(f"run {name}.json --detach").out.strip() for name in ("heat", "endless"))
    try:
        assert [line.split()[0] for line in gridstep("jobs --limit 2").out.splitlines()] == ["id", long, short]
        assert gridstep(f"fetch {long} --no-wait").status == 0
    finally:
        assert gridstep(f"cancel {long}").out == f"Job {long}: cancelled\n"
    assert gridstep(f"fetch {long}").status == 1
    assert gridstep(f"fetch {short} --t last --x 0.5 --out u.npz").status == 0
    np.testing.assert_allclose(np.load("u.npz")["u"], [[discrete(20)[5]]])
    assert gridstep(f"delete {short} {long}").status == 0
    assert gridstep(f"fetch {short}").status == 2


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_gets_a_progress_bar_and_an_interrupt_cancels_the_job(gridstep, service_url, how):
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    settings = environment(url=service_url) | {"TERM": "xterm"}
    shown = bytearray()

    def watch_until(condition):
        def look():
            # A terminal that nobody reads fills up, and blocks the command.
            with suppress(BlockingIOError):
                shown.extend(os.read(screen, 4096))
            return condition()

        eventually(look)

    with subprocess.Popen([GRIDSTEP, "run", "endless.json"], stderr=terminal, env=settings) as process:
        try:
            watch_until(lambda: b"running" in shown and b"%" in shown)
        finally:
            process.send_signal(how)
            watch_until(lambda: process.poll() is not None)
    os.close(screen)
    os.close(terminal)
    assert process.returncode == 128 + how
    with Client(service_url) as client:
        assert next(client.jobs()).status == "cancelled"
