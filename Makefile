# Each target makes the virtual environment it needs.
PYTHON ?= python3
NEWEST ?= python3.14
BIN := .venv/bin
# The tests start Python many times, so it may keep its bytecode.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist worksteal
QUICK_TESTS := tests/fmcore/test_imaging.py tests/sweeps/test_analysis.py tests/sweeps/test_file_formats.py \
	tests/sweeps/test_clusters.py tests/sweeps/test_three_dimensions.py tests/fmcore/test_tomography.py \
	tests/sweeps/test_python_versions.py tests/sweeps/test_export.py \
	tests/test_promises.py::test_a_released_store_opens_whole_and_extends

.PHONY: convergence test test-all test-floors test-newest lint benchmarks figures

convergence: .venv/installed
	$(BIN)/fmsweep run convergence --out results/convergence.zarr
	$(BIN)/fmsweep report results/convergence.zarr --out results/convergence

test: .venv/installed-test
	$(PYTEST) -m "not thorough"

test-all: .venv/installed-test
	$(PYTEST)

# The quick tests, with every dependency at the oldest version that pyproject.toml allows.
test-floors: .venv-floors/installed
	PYTHONDONTWRITEBYTECODE= .venv-floors/bin/pytest -n 2 --dist worksteal -m "not thorough" $(QUICK_TESTS)

# The same on the newest Python, where pip may build nothing.
test-newest: .venv-newest/installed
	PYTHONDONTWRITEBYTECODE= .venv-newest/bin/pytest -n 2 --dist worksteal -m "not thorough" $(QUICK_TESTS)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: .venv/installed-test
	for name in kernels threads recheck report security throughput scaling estimates medium pixels draws accuracy fitting tomography trust three_dimensions maxwell; do $(BIN)/python -m benchmarks.$$name || exit 1; done

figures: .venv/installed
	$(BIN)/python docs/figures/draw.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[test]"
	touch .venv/installed $@

.venv-floors/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-floors
	$(PYTHON) .ci/floors.py > .venv-floors/floors.txt
	.venv-floors/bin/python -m pip install --quiet --no-compile --requirement .venv-floors/floors.txt --editable ".[quick]"
	touch $@

.venv-newest/installed: pyproject.toml
	$(NEWEST) -m venv --clear .venv-newest
	.venv-newest/bin/python -m pip install --quiet --no-compile --only-binary :all: --editable ".[quick]"
	touch $@
