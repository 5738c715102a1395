"""Every table by its name, in the order of the manual's page."""

from collections.abc import Callable
from pathlib import Path

from benchmarks.validation import gottlieb, lin, morton, recalculation, schmuck, varah
from benchmarks.validation.tables import Table
from gridstep import Client

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
TABLES: dict[str, Callable[[Client], Table]] = {
    name: compute
    for source in (varah, gottlieb, morton, lin, schmuck, recalculation)
    for name, compute in source.TABLES.items()
}
