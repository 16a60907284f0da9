PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test nightly bench lint setup

run: setup  ## the 14 core studies
	$(BIN)/femverify run

test: setup  ## every test, the catalogue included
	$(BIN)/pytest -n auto --dist loadfile

nightly: setup  ## the catalogue on deeper levels, against the last good record
	sh .ci/nightly

bench: setup  ## against NGSolve and scikit-fem
	$(BIN)/python -m pip install --quiet --editable '.[peers]'
	$(BIN)/python benchmarks/run.py

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

setup: .venv/installed
	@sh .ci/install-gmsh $(BIN)/python

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { sh .ci/apt-install python3-venv && $(PYTHON) -m venv .venv; }
	PYTHONWARNINGS=ignore $(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
