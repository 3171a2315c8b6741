PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --constraint constraints.txt
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-system snapshot lint fit benchmark-accuracy benchmark-streets benchmark-speed constraints dictionary

demo: .venv/run.stamp
	$(BIN)/jomap demo

# Where Python may not write bytecode, each command that a test starts would compile jomap again.
test: .venv/dev.stamp
	$(BIN)/python -m compileall -q jomap
	$(BIN)/pytest -q -n 2 --dist worksteal

# A live Airflow keeps two cores busy by itself, so those tests take turns.
test-system: .venv/dev.stamp .venv/sumo.stamp
	$(BIN)/pytest -q -m system -n 2 --dist worksteal --ignore tests/system
	$(BIN)/pytest -q -m system tests/system

# Only for a change that is meant to alter results. Raise METHOD_VERSION with it.
snapshot: .venv/run.stamp
	$(BIN)/python -m tests.pipeline.snapshot

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# SITES are further site folders to fit on.
fit: .venv/dev.stamp .venv/sumo.stamp
	$(BIN)/python -m benchmarks.fit $(SITES)

benchmark-accuracy: .venv/dev.stamp .venv/sumo.stamp
	$(BIN)/python -m benchmarks.accuracy

benchmark-streets: .venv/dev.stamp .venv/sumo.stamp
	$(BIN)/python -m benchmarks.streets

benchmark-speed: .venv/dev.stamp
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.speed.retiming
	$(BIN)/python -m benchmarks.speed.lake

dictionary: .venv/run.stamp
	$(BIN)/python docs/make_dictionary.py

constraints: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		--output-file constraints.txt pyproject.toml

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "jomap needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/run.stamp: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable .
	@touch $@

.venv/%.stamp: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable '.[$*]'
	@touch $@
