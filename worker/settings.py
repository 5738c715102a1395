"""Every setting of the gateway and the workers. Each is also the variable `GRIDSTEP_` and its name in capitals."""

import ipaddress
import os
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import psutil
from pydantic import BeforeValidator, Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from redis.connection import parse_url

from solvers.limits import Limits

DAY = 86_400.0


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


def _split_at_commas(value: Any) -> Any:
    return [item.strip() for item in value.split(",") if item.strip()] if isinstance(value, str) else value


def _default_data_folder() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share", "gridstep")


CommaSeparated = BeforeValidator(_split_at_commas)


class ServiceLimits(Limits):
    """The limits in force. Each one's setting is `GRIDSTEP_` and its name in capitals."""

    max_body_bytes: int = Field(default=16 * 2**20, gt=0, description="Bytes in a request's body")
    max_json_depth: int = Field(default=32, gt=0, description="Nesting of a request's JSON")
    max_json_values: int = Field(default=2_500_000, gt=0, description="Values in a request's JSON")
    max_json_parts: int = Field(default=250_000, gt=0, description="Strings, keys, lists and maps among those")
    max_study_bytes: int = Field(
        default=128 * 2**20, gt=0, description="Bytes in the requests of all members of a study"
    )
    max_queued_jobs: int = Field(default=100_000, gt=0, description="Jobs that wait for a worker")
    max_queued_verdicts: int = Field(default=1_000, gt=0, description="Verdicts that wait for a worker")
    max_job_seconds: float = Field(default=DAY, gt=0, description="Seconds that one job runs, over all its attempts")
    max_verdict_seconds: float = Field(default=60, gt=0, description="Seconds that one verdict takes")
    max_attempts: int = Field(default=3, gt=0, description="Workers that a job may lose before it fails")
    retention_seconds: float = Field(
        default=7 * DAY, gt=0, le=36_500 * DAY, description="Seconds that an ended job is kept"
    )


class Settings(BaseSettings, ServiceLimits):
    model_config = SettingsConfigDict(env_prefix="GRIDSTEP_", env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65_535)
    api_keys: Annotated[tuple[SecretStr, ...], NoDecode, CommaSeparated] = ()
    allow_anonymous: bool = False
    allowed_hosts: Annotated[tuple[str, ...], NoDecode, CommaSeparated] = ()
    allowed_origins: Annotated[tuple[str, ...], NoDecode, CommaSeparated] = ()

    redis: SecretStr | None = None
    data: Path = Field(default_factory=_default_data_folder)
    store_program: str | None = None
    store_bytes: int = Field(default_factory=lambda: psutil.virtual_memory().total // 2, ge=2**22)
    store_timeout_seconds: float = Field(default=2, gt=0)

    workers: int | None = Field(default=None, ge=0)
    verdict_workers: int | None = Field(default=None, ge=0)
    threads: int | None = Field(default=None, gt=0)
    lease_seconds: float = Field(default=5, ge=0.5)
    checkpoint_seconds: float = Field(default=30, gt=0)
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"

    @field_validator("redis")
    @classmethod
    def _is_redis_url(cls, url: SecretStr | None) -> SecretStr | None:
        try:
            if url is not None:
                parse_url(url.get_secret_value())  # type: ignore[no-untyped-call]
        except ValueError:
            # The parser's own message may quote part of the password.
            raise ValueError(
                "give redis://[:PASSWORD@]HOST[:PORT][/DB], rediss://... or unix:///PATH, the password percent-encoded"
            ) from None
        return url

    @property
    def redis_url(self) -> str:
        assert self.redis is not None, "the launcher fills in the embedded server's address"
        return self.redis.get_secret_value()

    @property
    def lease_ms(self) -> int:
        return round(1000 * self.lease_seconds)

    @cached_property
    def limits(self) -> Limits:
        """The part that the numerical core enforces."""
        return Limits(**self.model_dump(include=set(Limits.model_fields)))
