BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --no-compile
# Nothing is compiled ahead, so without a cache every process would compile its libraries again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint install chaos benchmark dashboards constraints environment

demo: .venv/installed
	$(BIN)/windwatch demo $(ARGS)

test: lint
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/installed

chaos: .venv/installed-dev
	WINDWATCH_CHAOS=long $(BIN)/pytest tests/stack/test_chaos.py -s

benchmark: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

dashboards: .venv/installed-dev
	$(BIN)/python -m dashboards

# Pins the newest versions that pyproject.toml allows.
constraints: environment
	$(BIN)/python -m venv --clear build/constraints
	build/constraints/bin/pip install --quiet '.[dev]'
	build/constraints/bin/pip freeze --exclude windwatch > constraints.txt

environment:
	@sh deploy/create-venv.sh $(PYTHON)

.venv/installed: pyproject.toml constraints.txt | environment
	$(INSTALL) -c constraints.txt -e .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | environment
	$(INSTALL) -c constraints.txt -e '.[dev]'
	@# The tests' independent Sparkplug publisher needs paho 1, so it is kept off the import path.
	$(INSTALL) --no-deps --upgrade --target .venv/sparkplug pysparkplug==0.6.1 paho-mqtt==1.6.1
	@touch $@ .venv/installed
