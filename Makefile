PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist loadgroup
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e
BENCHMARKS ?= performance recovery papers thresholds cleaning verdict kills faults by_keys maps \
	reports importing evoked_methods time_frequency export cohorts cohort_limits mutants

.PHONY: demo data test test-long lint bench

demo: $(VENV)/.product
	@$(BIN)/nocistation demo

data: | $(BIN)/pip
	$(BIN)/python -m tests.public_data.download

test: $(VENV)/.checks
	$(PYTEST) -m "not long"

test-long: $(VENV)/.checks
	$(PYTEST) -m long

lint: $(VENV)/.checks
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: export NOCISTATION_TEST_DATA ?= $(wildcard $(CURDIR)/public-data)
bench: $(VENV)/.bench
	@status=0; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python -m benchmarks.$$name || status=1; \
	done; exit $$status

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

$(VENV)/.checks: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch $@ $(VENV)/.product

$(VENV)/.bench: $(VENV)/.checks
	$(INSTALL) '.[bench]'
	@touch $@
