PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: help demo test lint up e2e chaos bench model wheel
.DELETE_ON_ERROR:

help:
	@awk -F ':.*## ' '/^[a-z0-9]+:.*## / { printf "make %-6s %s\n", $$1, $$2 }' Makefile

demo: .venv/base ## replay a simulated week, print its alerts and write demo/report.html
	$(BIN)/closecall simulate --seed 1 --events 500 --red-share 0.04 --out demo/simulated.kvn
	$(BIN)/closecall replay demo/simulated.kvn --out demo
	$(BIN)/closecall backtest demo/simulated.kvn --out demo

test: .venv/test ## the whole test suite
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

# mypy and import-linter need the folders laid out as they install.
lint: .venv/test ## ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/layout && mkdir -p build/layout/closecall
	cp -R api/. models schemas stream build/layout/closecall
	MYPYPATH=build/layout $(BIN)/mypy -p closecall -p deploy
	PYTHONPATH=build/layout $(BIN)/lint-imports --no-cache

wheel: .venv/test ## build the wheel, and run it from a new, read-only environment
	$(BIN)/python -m tests.package.install

up: .venv/local ## Kafka, Redis, a worker, a simulated feed and the board, until Ctrl-C
	@exec $(BIN)/python -m deploy.local.up

e2e: .venv/test ## from a folder of CDMs to Alertmanager and the board
	$(BIN)/python -m pytest tests/e2e

chaos: .venv/test ## kill workers, Redis and the broker, and compare the outputs with replay
	$(BIN)/python -m tests.live.chaos

bench: .venv/test .venv/bench ## speed beside the peers; needs CLOSECALL_REFERENCE_DATA
	$(BIN)/python -m benchmarks $(ONLY)

model: .venv/base ## rebuild the default model; needs CLOSECALL_REFERENCE_DATA
	$(BIN)/python -m benchmarks.default_model "$$CLOSECALL_REFERENCE_DATA"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	@touch $@ .venv/base
