# Each target sets up what it needs in .venv, at the versions in requirements.lock.

NEW_ENOUGH = import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$python -c '$(NEW_ENOUGH)' 2>/dev/null && echo $$python && break; done)
BIN = .venv/bin
PIP = $(BIN)/python -m pip --disable-pip-version-check install --quiet

.PHONY: demo serve install test test-slow lint lock

demo: install
	$(BIN)/gridstep run examples/burgers.json

serve: install
	$(BIN)/gridstep serve

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/pytest -m "not slow" -ra

test-slow: .venv/installed-dev
	$(BIN)/pytest -m slow -ra

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

# Needs uv. It keeps the versions that are pinned already.
lock:
	uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 \
		pyproject.toml --all-extras --group dev --output-file requirements.lock

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Gridstep needs Python 3.11 or later. Name one: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing Gridstep in .venv"
	$(PIP) --constraint requirements.lock --editable .
	@touch $@

.venv/installed-dev: .venv/installed
	$(PIP) --requirement requirements.lock
	@touch $@
