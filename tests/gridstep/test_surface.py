"""What is public stays as it is unless a change here says otherwise."""

import subprocess
import sys
from pathlib import Path

import pytest
import typer

import gridstep
from gridstep.cli import app
from solvers import solving

NAMES = """AsyncClient AsyncJob Client Event Fields GridstepError InvalidInput InvalidProblem Job JobCancelled JobFailed
    NotFound Plot Result ServiceError ServiceUnavailable Unauthorized UnreadableInput Verdict WaitTimeout load_problem
    private_service"""
CLIENT = "check close examples job jobs limits map schemes study submit url"
JOB = """cancel created delete done events failure fields history id plot progress refresh request result save status
    to_xarray verdict wait"""
COMMANDS = {
    "run": "--url --out --set --json --detach --encoding",
    "check": "--url --set --json --encoding",
    "study": "--vary --url --out --set --json --detach --encoding",
    "examples": "--json",
    "schemes": "--url --json",
    "serve": "--host --port --data --workers --redis",
    "worker": "--redis --workers",
    "jobs": "--status --limit --url --json",
    "fetch": "--out --wait --kind --field --t --x --y --z --stride --url --json",
    "cancel": "--url",
    "delete": "--url",
}
LIBRARY = "Control InvalidProblem Limits Outcome Recording RunFailure check solve validate warm_up"
ROUTES = {
    "/v1/jobs": "get post",
    "/v1/jobs/{id}": "delete get",
    "/v1/jobs/{id}/cancel": "post",
    **{f"/v1/jobs/{{id}}/{part}": "get" for part in ("events", "fields", "history", "plot", "verdict")},
    "/v1/studies": "post",
    "/v1/verdicts": "post",
    **dict.fromkeys(("/v1/schemes", "/v1/examples", "/v1/examples/{name}", "/v1/limits"), "get"),
    **dict.fromkeys(("/healthz", "/readyz", "/metrics"), "get"),
}
MANUAL = Path(__file__).parents[2] / "docs" / "client.md"


def test_the_namespace():
    assert gridstep.__all__ == NAMES.split()


def test_the_library():
    assert solving.__all__ == LIBRARY.split()


def test_the_routes(service):
    paths = service.http.get("/openapi.json").json()["paths"]
    assert {path: " ".join(sorted(methods)) for path, methods in paths.items()} == ROUTES


@pytest.mark.parametrize(("name", "members"), [("Client", CLIENT), ("Job", JOB)])
def test_both_flavours_have_the_same_members(name, members):
    for kind in (getattr(gridstep, name), getattr(gridstep, f"Async{name}")):
        assert [member for member in dir(kind) if not member.startswith("_")] == members.split()


def test_the_commands_and_their_options():
    commands = typer.main.get_command(app).commands
    options = {
        name: " ".join(option.opts[0] for option in command.params if option.opts[0].startswith("--"))
        for name, command in commands.items()
    }
    assert options == COMMANDS


def test_the_manual_names_all_that_is_public():
    manual = MANUAL.read_text("utf-8")
    words = " ".join([NAMES, CLIENT, JOB, LIBRARY, *COMMANDS, *COMMANDS.values()]).replace("--wait", "--no-wait")
    assert [word for word in words.split() if word not in manual] == []


def test_importing_the_client_or_the_command_loads_no_server_code():
    program = "import sys, gridstep.cli; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "httpx" in loaded
    assert not {"service", "worker", "solvers", "fastapi", "celery", "redis", "sympy", "llvmlite", "scipy"} & {*loaded}
