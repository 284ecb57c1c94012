# Each target builds the environment in .venv first, so Python 3.11+ and make are enough.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint docs bench test-oldest

demo: $(VENV)/.runtime
	@$(BIN)/casewise demo -o wine.nc --report wine.html

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: $(VENV)/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

# `make bench ONLY=lda` runs one of tests/benchmarks/bench_*.py.
bench: $(VENV)/.dev
	$(BIN)/python tests/benchmarks/run.py $(ONLY)

# The tests again, with every direct dependency at its lower bound. Needs Python 3.11 or 3.12.
test-oldest: $(VENV)/.dev
	$(PYTHON) -m venv --clear $(VENV)-oldest
	$(BIN)/python .ci/oldest.py > $(VENV)-oldest/bounds.txt
	$(VENV)-oldest/bin/python -m pip install --quiet -c $(VENV)-oldest/bounds.txt -e '.[dev]'
	$(VENV)-oldest/bin/python -m pytest -n auto --maxprocesses 4 --dist worksteal

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("casewise needs Python 3.11 or later: try make PYTHON=python3.12")'
	@$(PYTHON) -m venv $(VENV) || { rm -f $(BIN)/python; exit 1; }

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	@echo "Installing casewise into $(VENV)" >&2
	@$(INSTALL) -e .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	@echo "Installing casewise and its test tools into $(VENV)" >&2
	@$(INSTALL) -e '.[dev]'
	@touch $@ $(VENV)/.runtime
