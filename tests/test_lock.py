import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]


def test_the_lock_pins_every_requirement_and_names_no_host():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    extras = [line for extra in settings["project"]["optional-dependencies"].values() for line in extra]
    wanted = map(Requirement, [*settings["project"]["dependencies"], *extras, *settings["dependency-groups"]["dev"]])
    lock = (ROOT / "requirements.lock").read_text()
    pins = [(pin.name, next(iter(pin.specifier)).version) for pin in map(Requirement, lock.splitlines())]
    unpinned = [
        requirement.name
        for requirement in wanted
        if not any(name == canonicalize_name(requirement.name) and at in requirement.specifier for name, at in pins)
    ]
    assert unpinned == [], "Run `make lock`."
    assert "://" not in lock
