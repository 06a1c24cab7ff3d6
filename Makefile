# Every target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/.installed
	$(BIN)/abm run demo --out outputs/demo --overwrite
	@$(BIN)/abm report outputs/demo

test: .venv/.installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy abm
	$(BIN)/lint-imports

bench: .venv/.installed-bench
	$(BIN)/python benchmarks/housing_year.py
	$(BIN)/python benchmarks/shadow_prices.py
	$(BIN)/python benchmarks/day_paths.py
	$(BIN)/python benchmarks/history.py
	$(BIN)/python benchmarks/sweep.py
	$(BIN)/python benchmarks/estimators.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
