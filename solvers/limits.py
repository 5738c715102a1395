"""Bounds on what one request may ask for."""

from pydantic import BaseModel, ConfigDict, Field


class Limits(BaseModel):
    """Each limit's setting is `GRIDSTEP_` and its name in capitals."""

    model_config = ConfigDict(frozen=True)

    max_expression_length: int = Field(default=20_000, gt=0, description="Characters in one expression")
    max_expression_depth: int = Field(default=100, gt=0, description="Nesting of one expression, parameters expanded")
    max_expression_size: int = Field(default=100_000, gt=0, description="Terms in one expression, parameters expanded")
    max_nodes: int = Field(default=200_000_000, gt=0, description="Nodes in a grid")
    max_steps: int = Field(default=1_000_000_000, gt=0, description="Time steps in a run")
    max_stored_bytes: int = Field(default=4 * 2**30, gt=0, description="Bytes of fields that one job stores")
    max_memory_bytes: int = Field(default=8 * 2**30, gt=0, description="Bytes of memory that one job uses")
    max_study_size: int = Field(default=2_500, gt=0, description="Members of one study")


def limit_named(name: str, value: int) -> str:
    """How a refusal names a limit and the setting that changes it."""
    return f"the limit of {value:,} (GRIDSTEP_{name.upper()})"
