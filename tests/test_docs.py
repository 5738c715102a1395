"""Runs the fenced blocks of the README and the manual: each page in order, in one folder, against a real service.

python, sh           are run, and must succeed; `sh exit=1` must end with that status
json, toml, yaml     must parse; a whole problem or study must succeed, or with `fails=CODE` fail so
file=NAME            saves the block for later ones
text output          each line must be in what the block before printed; spacing is ignored, `...` matches anything
skip                 marks what cannot run here: installing, serving and benchmarks
"""

import os
import re
import shutil
import subprocess
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest
from markdown_it import MarkdownIt

from gridstep import Client
from gridstep.connection import DEFAULT_URL
from gridstep.decoding import parse_json
from gridstep.yaml_documents import parse_yaml
from tests.deployment import GRIDSTEP, PATIENCE, environment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PARSERS = {"json": parse_json, "toml": tomllib.loads, "yaml": parse_yaml}


class Block(NamedTuple):
    line: int
    language: str
    options: dict[str, str]
    text: str


def blocks(page):
    for token in MarkdownIt().parse(page.read_text("utf-8")):
        if token.type == "fence":
            language, *words = token.info.split() or [""]
            yield Block(token.map[0] + 1, language, dict(word.partition("=")[::2] for word in words), token.content)


class Reader:
    """Someone who follows one page."""

    def __init__(self, client, capsys):
        self.client, self.capsys = client, capsys
        self.names = {"__name__": "__main__"}
        self.printed = ""

    def follow(self, block):
        text = block.text.replace(DEFAULT_URL, self.client.url)
        if "file" in block.options:
            Path(block.options["file"]).write_text(text, "utf-8")
        if "output" in block.options:
            self.compare(text)
        elif block.language == "python":
            exec(compile("\n" * block.line + text, "the page", "exec"), self.names)
            self.printed = self.capsys.readouterr().out
        elif block.language in ("sh", "bash"):
            self.shell(text, int(block.options.get("exit", 0)))
        elif block.language in PARSERS:
            self.submit(PARSERS[block.language](text), block.options.get("fails"))

    def shell(self, script, status):
        path = f"{Path(GRIDSTEP).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", script],
            env=environment(url=self.client.url) | {"PATH": path, "no_proxy": "127.0.0.1"},
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        self.printed = done.stdout + done.stderr
        assert done.returncode == status, self.printed

    def submit(self, request, failure):
        keys = set(request) if isinstance(request, dict) else set()
        if keys >= {"equation", "grid"} or keys >= {"kind", "problem"}:
            job = (self.client.study if "kind" in keys else self.client.submit)(request).wait(PATIENCE, check=False)
            assert (job.failure and job.failure.code) == failure, job.failure

    def compare(self, expected):
        printed = " ".join(self.printed.split())
        for line in expected.splitlines():
            pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("..."))
            assert re.search(pattern, printed), f"{line!r} is not in:\n{self.printed}"


@pytest.mark.parametrize(
    "page", [pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name != "README.md")) for page in PAGES]
)
def test_the_examples_run(page, service_url, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv" / "bin").symlink_to(Path(GRIDSTEP).parent)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GRIDSTEP_URL", service_url)
    with Client() as client:
        reader = Reader(client, capsys)
        for block in blocks(page):
            try:
                if "skip" not in block.options:
                    reader.follow(block)
            except Exception as error:
                error.add_note(f"In the block at {page.name}:{block.line}")
                raise


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_within_the_project_lead_somewhere(page):
    inline = [
        child for token in MarkdownIt().enable("table").parse(page.read_text("utf-8")) for child in token.children or ()
    ]
    targets = [
        token.attrs.get("href") or token.attrs["src"] for token in inline if token.type in ("link_open", "image")
    ]
    assert [to for to in targets if ":" not in to and not (page.parent / to.partition("#")[0]).exists()] == []
