PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint validate bench

demo: $(VENV)/.has-dask
	$(BIN)/sbfkit demo --out out/demo --force

test: $(VENV)/.has-test
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: $(VENV)/.has-test
	$(BIN)/python -m tests.validation --out out/validation

# ASteCA pins versions of NumPy and astropy that sbfkit cannot use, but runs on the newer ones.
bench: $(VENV)/.has-bench
	$(BIN)/python -m pip install --quiet --no-deps asteca==0.5.8
	$(BIN)/python -m tests.benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
