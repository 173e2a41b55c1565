PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
# pip would compile on one core, and the libraries' own tests too. It also passes over files that do not compile.
COMPILE := $(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib kendama_core data_lake hardware_jobs pipelines || true

.PHONY: demo test test-faults test-long lint ui bench install

demo: install
	$(BIN)/kendama campaign

test: .venv/.for-tests
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m "not long" --ignore tests/hardware_jobs/robot/test_faults.py

# The arm must stop within a deadline on the wall clock, so these tests need the machine to themselves.
test-faults: .venv/.for-tests
	$(BIN)/pytest tests/hardware_jobs/robot/test_faults.py

test-long: .venv/.for-tests
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m long

lint: .venv/.for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

ui: install
	$(BIN)/kendama ui --workspace workspace.yaml

bench: install
	$(BIN)/kendama bench

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Kendama needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) '.[formats]'
	@$(INSTALL) '.[proof]' > .venv/proof.log 2>&1 || echo "pytope did not build (it needs a C compiler and GMP; see .venv/proof.log). Its second proof of the sets will show as not run."
	@$(COMPILE)
	@touch $@

.venv/.for-tests: .venv/.installed
	$(INSTALL) '.[dev,cluster,remote,gym]'
	@$(INSTALL) '.[hardware]' > .venv/hardware.log 2>&1 || echo "The device libraries did not install (see .venv/hardware.log). Their tests will be skipped."
	@$(COMPILE)
	@touch $@
