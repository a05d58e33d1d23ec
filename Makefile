PYTHON ?= python3
VENV ?= .venv
PORT ?= 8000

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# Files run in the order of their paths, so the long ones in tests/acceptance start first.
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: run env test quick floors kernels lint install

run: install
	$(BIN)/aca serve --port $(PORT)

# The passwords for Docker Compose, in a file that only its owner can read.
env:
	umask 077 && touch .env && chmod 600 .env
	for name in POSTGRES_PASSWORD REDIS_PASSWORD; do grep -q "^$$name=" .env || \
		printf '\n%s=%s\n' $$name $$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n') >> .env; done

test: kernels
	$(PYTEST) $(ARGS)

quick: kernels
	$(PYTEST) -m "not slow" $(ARGS)

# Compiled once here, or each test process would do it.
kernels: $(VENV)/.test
	$(BIN)/python -c "import aca_engine; aca_engine.warm_up()"

# The tests, on the lowest version of each dependency that pyproject.toml allows.
floors:
	$(PYTHON) -m venv --clear build/floors
	sed -n '/^dependencies/,/^]/ s/^ *"\([a-z0-9-]*\).*>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > build/floors.txt
	build/floors/bin/pip install --quiet --constraint build/floors.txt --editable ".[test]"
	touch build/floors/.installed build/floors/.test
	NUMBA_CACHE_DIR=$(CURDIR)/build/floors/kernels $(MAKE) test VENV=build/floors

lint: $(VENV)/.lint node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	.ci/lint-js
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.installed
	$(INSTALL) --editable ".[$(subst .,,$(suffix $@))]"
	touch $@

node_modules/.package-lock.json: package-lock.json
	npm ci --no-audit --no-fund
