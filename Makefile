PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test test-slow test-install test-lowest test-kernel lint bench clean

setup: .venv/.installed

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	$(BIN)/python -m compileall -q testbed sim drivers
	touch $@

demo: setup
	$(BIN)/testbed demo --out demo

test: setup
	$(BIN)/pytest -n auto -m "not slow and not install and not kernel"

test-slow: setup
	$(BIN)/pytest -n auto -m slow

test-install: setup
	$(BIN)/pytest -m install -k "not lowest"

test-lowest: setup
	$(BIN)/pytest -m install -k lowest

test-kernel: setup
	$(BIN)/pytest -m kernel tests/kernel

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

bench: setup
	PYTHONPATH=tests $(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv demo dist .*_cache .hypothesis
