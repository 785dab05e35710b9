# Needs only make and Python 3.11 or later. Name another with `make demo PYTHON=/path/to/python`.
NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python; do \
	$$name -c '$(NEW_ENOUGH)' 2>/dev/null && echo $$name && break; done)
RUN := .venv/bin/python -m
INSTALL := $(RUN) pip install --quiet --disable-pip-version-check

.PHONY: demo test test-slow lint docs constraints

demo: .venv/installed
	$(RUN) drbaseline demo

test: .venv/installed-dev
	$(RUN) pytest --numprocesses 2 --dist loadfile -m "not slow"

test-slow: .venv/installed-dev
	$(RUN) pytest --numprocesses 2 --dist loadfile -m slow

lint: .venv/installed-dev
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	.venv/bin/lint-imports --no-logo

docs: .venv/installed
	$(RUN) drbaseline.schemas.dictionary > docs/views.md

# Pins the newest versions that fit pyproject.toml. Run it on the oldest Python that the project supports.
constraints: .venv/bin/pip
	$(INSTALL) --upgrade --upgrade-strategy eager --editable '.[dev]'
	$(RUN) pip freeze --exclude-editable > constraints.txt

.venv/installed: pyproject.toml constraints.txt | .venv/bin/pip
	@echo "Installing drbaseline into .venv, which takes a minute or two"
	$(INSTALL) --constraint constraints.txt --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | .venv/bin/pip
	$(INSTALL) --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/installed

.venv/bin/pip:
	@"$(PYTHON)" -c '$(NEW_ENOUGH)' 2>/dev/null || { echo "drbaseline needs Python 3.11 or later." >&2; exit 1; }
	"$(PYTHON)" -m venv .venv
