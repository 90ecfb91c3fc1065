PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint schemas validate bench

demo: $(VENV)/.installed  ## Simulate a town and run every job on it
	$(BIN)/loadcube demo demo

test: $(VENV)/.installed-dev .venv-pandapower/.installed
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

schemas: $(VENV)/.installed  ## After a change to any settings or record
	$(BIN)/python -m loadcube.cli.schemas schemas

validate: $(VENV)/.installed-dev  ## The accuracy studies, on public data
	$(BIN)/python -m benchmarks accuracy

bench: $(VENV)/.installed-dev  ## The speed benchmarks. Run nothing else meanwhile
	$(BIN)/python -m pip install -q -e '.[bench]'
	$(BIN)/python -m benchmarks speed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "loadcube needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@ $(VENV)/.installed

# pandapower, which checks the power-flow export, needs an older pandas than loadcube does.
.venv-pandapower/.installed:
	$(PYTHON) -m venv .venv-pandapower
	.venv-pandapower/bin/python -m pip install -q pandapower
	touch $@
