# Every target does its own set-up. It needs Python 3.11 or later and, for wasm32, Node.js with npm.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALLED = $(VENV)/installed
PHYSICS = $(VENV)/physics-installed
EXTRAS = $(VENV)/extras-installed
EMULATOR = $(VENV)/emulator-installed
STUBS = $(VENV)/stubs
# The two sets of stubs define the same modules, so each has a folder of its own.
MICROPYTHON_STUBS = micropython-stdlib-stubs micropython-rp2-stubs
CIRCUITPYTHON_STUBS = circuitpython-stubs
PIP_INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check
# Whole files go to one worker each, since their tests share builds and simulations.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile
BENCHMARKS = against_float_filter on_the_pico help_time replay_against_filterpy fit_against_pybop import_long_log

.PHONY: help setup demo test test-long test-install test-all test-pico lint golden models bench accuracy mutation

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/make \1: \2/p' Makefile

setup: $(INSTALLED) ## Install Cellward and its development tools in .venv

demo: $(INSTALLED) ## Run the whole flow on a simulated pack
	$(BIN)/cellward demo --out out/demo

test: $(INSTALLED) ## Run the tests
	$(PYTEST)

test-long: $(EXTRAS) ## Run the longer tests, and those that need PyBaMM, PyTorch or Dask
	$(PYTEST) -m long

test-install: $(INSTALLED) ## Install from a wheel and from git, and use the result
	$(PYTEST) --dist load -m install

test-all: test test-long test-install ## Run every test that needs no Pico firmware

test-pico: $(INSTALLED) $(EMULATOR) ## Deploy to an emulated Pico; needs CELLWARD_PICO_UF2
	$(BIN)/python -m pytest -v -rs -m pico tests/pico

lint: $(INSTALLED) $(STUBS)/installed ## Check style, types and the direction of imports
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python .ci/check_board_types.py $(STUBS)
	$(BIN)/lint-imports

golden: $(INSTALLED) ## Record the golden traces afresh, after a deliberate change to the core
	$(BIN)/python tests/golden/regenerate.py

models: $(INSTALLED) ## Refit the built-in cell models to the data in CELLWARD_REFERENCE
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m cellward.fitting.builtin

accuracy: $(INSTALLED) $(PHYSICS) ## Measure every figure of docs/accuracy.md, on the data in CELLWARD_REFERENCE
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/accuracy/print_figures.py

bench: $(INSTALLED) $(if $(CELLWARD_PICO_UF2),$(EMULATOR)) ## Measure every figure of docs/performance.md
	@missed=0; for name in $(BENCHMARKS); do echo; echo "== $$name"; \
		OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/benchmarks/$$name.py || missed=1; done; exit $$missed

mutation: $(INSTALLED) ## Break protection and switching in many small ways, and see that tests notice
	$(PIP_INSTALL) 'mutmut>=3.10,<4'
	$(BIN)/python tests/mutation/run.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Cellward needs Python 3.11 or later: try make PYTHON=python3.12"; exit 2; }
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 2; }

$(INSTALLED): pyproject.toml | $(BIN)/python
	@$(BIN)/python -m pip --version >/dev/null 2>&1 || $(BIN)/python -m ensurepip
	$(PIP_INSTALL) --editable '.[dev]'
	@touch $@

$(PHYSICS): $(INSTALLED)
	$(PIP_INSTALL) --editable '.[physics]'
	@touch $@

$(EXTRAS): $(PHYSICS)
	$(PIP_INSTALL) --editable '.[lstm,cluster]' 'torch==2.13.0'
	@touch $@

$(EMULATOR): $(INSTALLED)
	$(PIP_INSTALL) --editable '.[pico]'
	@touch $@

$(STUBS)/installed: Makefile | $(INSTALLED)
	rm -rf $(STUBS)
	$(PIP_INSTALL) --target $(STUBS)/micropython $(MICROPYTHON_STUBS)
	$(PIP_INSTALL) --no-deps --target $(STUBS)/circuitpython $(CIRCUITPYTHON_STUBS)
	@touch $@
