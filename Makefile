PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e

.PHONY: demo test lint bench

demo: $(VENV)/.product
	@$(BIN)/nocistation demo

test: $(VENV)/.checks
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist loadgroup

lint: $(VENV)/.checks
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.checks
	$(BIN)/python -m benchmarks.performance
	$(BIN)/python -m benchmarks.recovery
	$(BIN)/python -m benchmarks.papers
	$(BIN)/python -m benchmarks.thresholds
	$(BIN)/python -m benchmarks.cleaning
	$(BIN)/python -m benchmarks.verdict
	$(BIN)/python -m benchmarks.kills
	$(BIN)/python -m benchmarks.by_keys
	$(BIN)/python -m benchmarks.maps
	$(BIN)/python -m benchmarks.reports
	$(BIN)/python -m benchmarks.importing
	$(BIN)/python -m benchmarks.evoked_methods
	$(BIN)/python -m benchmarks.time_frequency
	$(BIN)/python -m benchmarks.export
	$(BIN)/python -m benchmarks.cohorts
	$(BIN)/python -m benchmarks.cohort_limits

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

$(VENV)/.checks: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch $@ $(VENV)/.product
