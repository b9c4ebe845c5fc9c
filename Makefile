PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FLOORS ?= .venv-floors
TESTS ?= tests
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-all test-floors docs lint typecheck

demo: $(VENV)/installed
	$(BIN)/offerstack demo

test: $(VENV)/installed-dev
	$(PYTEST) -m "not slow"

test-all: $(VENV)/installed-dev
	$(PYTEST)

# The oldest release of each dependency that pyproject.toml allows, with the newest test tools.
test-floors:
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python -m pip install --quiet uv
	$(FLOORS)/bin/uv pip install --quiet --python $(FLOORS) --resolution lowest-direct --editable .
	$(FLOORS)/bin/uv pip install --quiet --python $(FLOORS) hypothesis psutil pytest pytest-xdist pyyaml
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(FLOORS)/bin/pytest -n 2 --dist loadfile $(TESTS)

# Rewrites the generated reference pages, and builds the manual into site/. A warning is an error.
docs: $(VENV)/installed-docs
	$(BIN)/python docs/tools/references.py
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning --nitpicky -c docs/tools . site

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy and import-linter cannot follow the package-dir mapping, so they read the unpacked wheel.
typecheck: $(VENV)/installed-dev
	rm -rf build
	$(BIN)/python -m build --wheel --outdir build/wheel . > /dev/null
	$(BIN)/python -m zipfile -e build/wheel/*.whl build/unpacked
	cd build/unpacked && $(abspath $(BIN))/lint-imports --no-cache ../../pyproject.toml
	cd build/unpacked && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml \
		--cache-dir ../../.mypy_cache -p offerstack

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $(VENV)/installed $@

$(VENV)/installed-docs: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $(VENV)/installed $@
