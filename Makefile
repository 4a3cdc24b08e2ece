PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt

# Most of what is installed is never imported, so it is compiled to bytecode on first import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test quick lint docs lint-and-docs warm benchmarks

run: .venv/.base
	$(BIN)/bertrand compare --pairs 1 --out runs/compare

test: .venv/.base
	$(MAKE) --no-print-directory -j 2 lint-and-docs warm
	$(BIN)/pytest -q -n 2 --dist loadfile

quick: lint
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# One after the other, since two pips cannot share a venv.
lint-and-docs: lint
	$(MAKE) --no-print-directory docs

docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going docs build/docs

warm:
	PYTHONPATH=. $(BIN)/python tests/warm_cache.py

benchmarks: .venv/.benchmarks
	for name in trainers kernels learners ppo replies environments scaling; do \
		$(BIN)/python benchmarks/$$name.py || exit; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: setup.cfg constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/.%: setup.cfg constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[$*]"
	touch $@
