# Needs only make and Python 3.11 or later: every target first builds .venv from the lock file.

PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

# The matrices are tiny, so BLAS threads only get in each other's way.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: help install figures test lint lab notebooks browser-check benchmark lock

help:
	@echo 'make figures        write figures/; takes ARGS="fig1 -p draws 200"'
	@echo 'make test           lint, type check, test, and validate the notebooks'
	@echo 'make lint           only lint and type check'
	@echo 'make lab            open the notebooks in JupyterLab'
	@echo 'make notebooks      execute the notebooks in place; takes ARGS="PATH..."'
	@echo 'make browser-check  open the notebooks in headless Chromium'
	@echo 'make benchmark      measure speed and memory'
	@echo 'make install        only build .venv'
	@echo 'make lock           update requirements.lock from pyproject.toml (needs uv)'

install: $(INSTALLED)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo 'robustlib needs Python 3.11 or later: try make PYTHON=python3.11' >&2; exit 1; }
	$(PYTHON) -m venv .venv

$(INSTALLED): requirements.lock pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --no-deps -r requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation -e .
	@touch $@

figures: $(INSTALLED)
	$(BIN)/robustlib figures --jobs -1 $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# tests/notebooks runs nbval. Work stealing spreads those few long tests over both workers.
test: lint
	$(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

lab: $(INSTALLED)
	$(BIN)/python -m jupyterlab $(ARGS)

notebooks: $(INSTALLED)
	$(BIN)/python tools/refresh_notebooks.py $(ARGS)

browser-check: $(INSTALLED)
	$(BIN)/python tools/browser_check.py $(ARGS)

benchmark: $(INSTALLED)
	$(BIN)/python tools/benchmark.py $(ARGS)

UV ?= uv
lock:
	$(UV) pip compile pyproject.toml --all-extras --universal --python-version 3.11 --quiet \
		--no-annotate --custom-compile-command 'make lock' -o requirements.lock $(ARGS)
