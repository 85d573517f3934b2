PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Small arrays gain nothing from threads, and the tests run in two processes.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist worksteal

.PHONY: demo test test-slow test-nuts test-oldest lint docs answers

demo: $(VENV)/.product
	@$(BIN)/bayesdiag demo --report demo.html

test: $(VENV)/.test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.test
	$(PYTEST) -m slow

test-nuts: $(VENV)/.test
	$(PYTEST) -m nuts

# Every dependency at its lower bound, in an environment of its own. It needs Python 3.11.
OLDEST ?= .venv-oldest
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -n '/^dependencies/,/^]/s/^ *"\([a-z0-9-]*\)>=\(.*\)",/\1==\2/p' pyproject.toml > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/pins.txt --editable . \
		hypothesis openpyxl polars pytest
	$(OLDEST)/bin/bayesdiag demo --report $(OLDEST)/demo.html
	$(OLDEST)/bin/python -m pytest -q -m "not slow" tests/reading tests/test_saving.py

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Any warning fails it, a broken link or anchor among them. A fresh build sees them all.
docs: $(VENV)/.docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs \
		--doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

# Rewrites the printed answers and pictures of PAGES, or of all pages, from their code.
answers: $(VENV)/.product
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m docs.answers $(PAGES)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ $(VENV)/.product
