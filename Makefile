PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --no-compile --editable
# Python then compiles the few modules that are used, once.
unexport PYTHONDONTWRITEBYTECODE
# A plant's trail is for good, so each run has a new one.
DEMO := demo-$(shell date +%Y%m%d-%H%M%S)

.PHONY: run up test lint bench bench-history chaos

run: .venv/installed
	$(BIN)/duesolve submit examples/paper.jsonl examples/week.json examples/plant.json
	$(BIN)/duesolve plant set $(DEMO) examples/works/settings.json
	$(BIN)/duesolve plant send $(DEMO) examples/works/morning.jsonl
	$(BIN)/duesolve plant next $(DEMO)
	@echo "\nNow MILL-1 breaks down until Wednesday, and PUMP is due today.\n"
	$(BIN)/duesolve plant send $(DEMO) examples/works/breakdown.jsonl
	$(BIN)/duesolve plant orders $(DEMO)
	$(BIN)/duesolve plant next $(DEMO)

up: .venv/installed
	$(BIN)/duesolve up

# Most tests wait on servers, so five share two cores well.
test: .venv/installed-dev $(if $(shell command -v npm),tests/typescript/node_modules)
	$(BIN)/pytest --quiet --numprocesses 5 --dist loadfile --no-loadscope-reorder

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.drain
	$(BIN)/python -m benchmarks.steps
	$(BIN)/python -m benchmarks.inserts
	$(BIN)/python -m benchmarks.job_index
	$(BIN)/python -m benchmarks.large
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.over_http
	$(BIN)/python -m benchmarks.idle
	$(BIN)/python -m benchmarks.retention
	$(BIN)/python -m benchmarks.models
	$(BIN)/python -m benchmarks.solver
	$(BIN)/python -m benchmarks.deadlines
	$(BIN)/python -m benchmarks.whole_units
	$(BIN)/python -m benchmarks.shop_scale
	$(BIN)/python -m benchmarks.board
	$(BIN)/python -m benchmarks.shop
	$(BIN)/python -m benchmarks.shop_goals
	$(BIN)/python -m benchmarks.numba_glue
	$(BIN)/python -m benchmarks.dates_that_hold

bench-history: .venv/installed-dev
	$(BIN)/python -m benchmarks.history
	$(BIN)/python -m benchmarks.upgrade
	$(BIN)/python -m benchmarks.live_plant

chaos: .venv/installed-dev
	$(BIN)/python -m benchmarks.chaos

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch $@ .venv/installed

tests/typescript/node_modules: tests/typescript/package.json
	cd tests/typescript && npm install --silent --no-audit --no-fund --no-package-lock
	@touch $@

.venv/installed-bench: .venv/installed-dev
	$(INSTALL) '.[dev,bench]'
	@touch $@
