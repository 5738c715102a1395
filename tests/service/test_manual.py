"""The manual's tables keep up with the code."""

from pathlib import Path
from typing import get_args

from service.documents import JobDocument
from solvers.errors import FailureCode
from worker.settings import Settings

DOCS = Path(__file__).parents[2] / "docs"


def test_every_setting_is_described():
    page = (DOCS / "operations.md").read_text()
    assert [name for name in Settings.model_fields if f"`GRIDSTEP_{name.upper()}`" not in page] == []


def test_every_route_key_and_failure_is_described(service):
    page = (DOCS / "api.md").read_text()
    names = [*service.http.get("/openapi.json").json()["paths"], *JobDocument.model_fields, *get_args(FailureCode)]
    assert [name for name in names if f"{name}`" not in page] == []
