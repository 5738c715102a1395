import runpy
from pathlib import Path

from solvers.schemes.catalogue import SCHEMES


def test_the_manuals_table_is_the_catalogues():
    script = runpy.run_path(str(Path(__file__).parents[3] / "docs" / "write_schemes.py"))
    page = script["PAGE"].read_text("utf-8")
    assert all(f"| `{scheme.name}`" in page for scheme in SCHEMES)
    assert script["rewritten"](page) == page, "run python docs/write_schemes.py"
