PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest
# Between them, these use every library.
LOWEST_TESTS := tests/cli/test_commands.py tests/cli/test_inputs.py \
	tests/conformance/test_cases.py tests/conformance/test_rdf_formats.py \
	tests/datalog/test_syntax.py tests/expressions/test_functions.py tests/files \
	tests/integrations/rdflib/test_store.py tests/results \
	tests/integrations/test_pydatalog.py::test_ask \
	tests/server/test_requests.py tests/server/test_service.py tests/test_database.py

.PHONY: demo test test-services test-lowest lint serve bench

demo: $(VENV)/.has-serve
	@cat examples/family.rq
	@echo
	@$(BIN)/datalogsparql translate examples/family.rq
	@echo
	@$(BIN)/datalogsparql query examples/family.rq -d examples/family.ttl

test: lint
	$(BIN)/pytest -q -n auto

# These need PostgreSQL's programs and Java 17. Each file keeps to one process, and so to one Spark.
test-services: $(VENV)/.has-dev $(VENV)/.has-spark
	$(BIN)/pytest -q -n 2 --dist loadfile --services -m "postgres or spark or long"

test-lowest: $(LOWEST)/.is-ready
	$(LOWEST)/bin/pytest -q -n auto --disable-warnings $(LOWEST_TESTS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

serve: $(VENV)/.has-serve
	$(BIN)/datalogsparql serve

# Only a whole run replaces the tables in the docs.
bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(or $(ARGS),--write docs/benchmarks.md)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp file for each extra, so that a target installs only what it needs.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[$*]'
	@touch $@

# The oldest versions that pyproject.toml allows.
$(LOWEST)/.is-ready: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--constraint $(LOWEST)/constraints.txt -e '.[serve,pandas,polars,pydatalog]' \
		httpx hypothesis pytest pytest-xdist
	@touch $@
