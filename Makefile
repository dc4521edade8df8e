PYTHON ?= python3
BIN := .venv/bin

# For `make libraries`. PuLP 4 needs Python 3.12 or later.
LIBRARY_VENVS ?= .venv/libraries
OLDEST := cvxpy==1.6.0 pulp==2.9.0 pyomo==6.8.0 scipy==1.14.0
NEWEST := --upgrade cvxpy "pulp>=4" pyomo scipy highspy
NEWEST_PYTHON ?= python3.12

.PHONY: demo test lint libraries libraries-oldest libraries-newest

demo: .venv/installed
	$(BIN)/decomp example

test: .venv/installed
	$(BIN)/python -m pytest -q --numprocesses 2 --dist loadgroup

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Our tests of the interfaces, and the libraries' own tests of their solvers, in an environment of their own.
define test_libraries
	$(2) -m venv $(LIBRARY_VENVS)/$(1)
	$(LIBRARY_VENVS)/$(1)/bin/python -m pip install --quiet --editable . hypothesis parameterized pyscipopt pytest $(3)
	$(LIBRARY_VENVS)/$(1)/bin/python -m pytest -q tests/decomp/interfaces -o python_files="test_*.py *_suite.py"
endef

libraries: libraries-oldest libraries-newest

libraries-oldest:
	$(call test_libraries,oldest,$(PYTHON),$(OLDEST))

libraries-newest:
	$(call test_libraries,newest,$(NEWEST_PYTHON),$(NEWEST))

# pip would byte-compile on one core, with the libraries' own tests, and not our editable code.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	$(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib decomp ip cluster core_solvers || true
	touch $@
