"""The ready problems that come with Gridstep."""

import json
from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel carries the checkout's top-level folder inside the package.
FOLDER = _PACKAGE / "example_files" if (_PACKAGE / "example_files").is_dir() else _PACKAGE.parent / "examples"


def example_index() -> dict[str, dict[str, str]]:
    """Each example's name, with its `title` and `description`."""
    index: dict[str, dict[str, str]] = json.loads((FOLDER / "index.json").read_bytes())
    return index


def example_path(name: str) -> Path | None:
    """The file of an example, or None if there is none of that name."""
    return FOLDER / f"{name}.json" if name in example_index() else None
