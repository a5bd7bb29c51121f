# Every target makes its own environment in .venv.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile --no-loadscope-reorder
# Tests start hundreds of processes, and each would compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

.NOTPARALLEL:
.PHONY: bundle demo test test-rest test-all lint lowest screenshots

demo: .venv/.app bundle
	$(BIN)/daykey demo $(ARGS)

test: .venv/.test bundle
	$(PYTEST) --half=quick $(ARGS)

test-rest: .venv/.dev bundle
	$(PYTEST) --half=rest $(ARGS)

test-all: .venv/.dev bundle
	$(PYTEST) $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m scripts.nodejs run --silent lint

lowest: .venv/.dev
	$(BIN)/python -m scripts.lowest_versions

screenshots: .venv/.dev bundle
	$(BIN)/python -m scripts.screenshots $(ARGS)

# The device wallet's scripts, if their sources have changed.
bundle: | $(BIN)/pip
	@$(BIN)/python -m scripts.bundling

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Daykey needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.app: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	@touch $@ .venv/.app

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/.app .venv/.test
