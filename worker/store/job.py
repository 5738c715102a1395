"""A job's record, as read from the store at one moment."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, cast

from solvers.recording import Json

FORMAT = 1
"""The version of a stored job. `scripts/common.lua` writes it. Every earlier format must stay readable."""

Kind = Literal["problem", "study", "verdicts"]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
FINAL_STATUSES = ("succeeded", "failed", "cancelled")


@dataclass(frozen=True)
class Job:
    record: Mapping[str, bytes]
    expires: int | None = None
    """Milliseconds since 1970, once the job has ended."""
    workers: int = 0
    """How many workers were there to take jobs."""

    @classmethod
    def from_reply(cls, reply: list[Any]) -> "Job":
        """Reads what `describe` in `scripts/common.lua` returns."""
        flat, expires, workers = reply
        record = {name.decode(): value for name, value in zip(flat[::2], flat[1::2], strict=True)}
        return cls(record, int(float(expires)) if expires else None, workers)

    @property
    def id(self) -> str:
        return self.record["id"].decode()

    @property
    def owner(self) -> str:
        return self.record["owner"].decode()

    @property
    def format(self) -> int:
        return int(self.record["format"])

    @property
    def kind(self) -> Kind:
        return cast(Kind, self.record["kind"].decode())

    @property
    def status(self) -> Status:
        return cast(Status, self.record["status"].decode())

    @property
    def ended(self) -> bool:
        return self.status in FINAL_STATUSES

    @property
    def progress(self) -> float:
        return float(self.record["progress"])

    @property
    def attempts(self) -> int:
        return int(self.record["attempts"])

    @property
    def seconds_spent(self) -> float:
        return int(self.record["spent"]) / 1000

    @property
    def request(self) -> Json:
        return cast(Json, json.loads(self.record["request"]))

    @property
    def verdict(self) -> Json | None:
        return self._document("verdict")

    @property
    def result(self) -> Json | None:
        return self._document("result")

    @property
    def failure(self) -> Json | None:
        return self._document("failure")

    @property
    def members(self) -> list[str]:
        return cast(list[str], json.loads(self.record.get("members", b"[]")))

    def _document(self, name: str) -> Json | None:
        return cast(Json | None, json.loads(self.record.get(name, b"null")))
