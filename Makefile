# Each target makes the virtual environment it needs.
PYTHON ?= python3
NEWEST ?= python3.14
BIN := .venv/bin
# The tests start Python many times, so it may keep its bytecode.
export PYTHONDONTWRITEBYTECODE :=
PYTEST := pytest --dist worksteal
PART ?= 1/1
QUICK := -m "not system and not thorough"
# They call on every library, and so run again on other versions of those.
FEW_TESTS := tests/fmcore/test_imaging.py tests/fmcore/test_tomography.py tests/sweeps/test_analysis.py \
	tests/sweeps/test_file_formats.py tests/sweeps/test_three_dimensions.py tests/sweeps/test_python_versions.py \
	tests/sweeps/test_export.py tests/sweeps/test_clusters.py::test_a_scheduler_is_reached_by_its_file \
	"tests/test_promises.py::test_a_released_store_opens_whole_and_extends[format-3]"

.PHONY: convergence test test-system test-thorough test-floors test-newest lint docs benchmarks figures

convergence: .venv/installed
	$(BIN)/fmsweep run convergence --out results/convergence.zarr
	$(BIN)/fmsweep report results/convergence.zarr --out results/convergence

test: .venv/installed-test
	$(BIN)/$(PYTEST) -n 2 $(QUICK)

# These spend much of their time waiting, so more of them run at once.
test-system: .venv/installed-test
	$(BIN)/$(PYTEST) -n 3 -m "system and not thorough"

test-thorough: .venv/installed-test
	$(BIN)/$(PYTEST) -n 2 -m thorough --part $(PART)

# A few tests, with every dependency at the oldest version that pyproject.toml allows.
test-floors: .venv-floors/installed
	.venv-floors/bin/$(PYTEST) -n 2 -m "not thorough" $(FEW_TESTS)

# The same on the newest Python, where pip may build nothing.
test-newest: .venv-newest/installed
	.venv-newest/bin/$(PYTEST) -n 2 -m "not thorough" $(FEW_TESTS)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --builder html docs docs/_build/html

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
	touch .venv/installed .venv/installed-docs $@

.venv/installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[docs]"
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
