PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST ?= .venv-oldest

.PHONY: demo test test-oldest lint docs validate bench

demo: $(VENV)/.installed
	$(BIN)/sbfkit demo --out out/demo --force

test: $(VENV)/.has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

# Two versions of numba would overwrite each other's kernels, so this one has a cache of its own.
test-oldest: $(OLDEST)/.has-test
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/kernels $(OLDEST)/bin/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --keep-going docs out/docs

validate: $(VENV)/.has-test
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m slow
	$(BIN)/python -m tests.validation --out out/validation

# ASteCA pins versions of NumPy and astropy that sbfkit cannot use, but runs on the newer ones.
bench: $(VENV)/.has-bench
	$(BIN)/python -m pip install --quiet --no-deps asteca==0.5.8
	$(BIN)/python -m tests.benchmarks

$(OLDEST)/.has-test: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python -m tests.oldest > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/constraints.txt --editable ".[test]"
	touch $@

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
