PYTHON ?= python3
BIN := .venv/bin
BUILT_FROM := pyproject.toml setup.py protocol/truthshare_protocol/kernel/_machine.c

.PHONY: demo test lint soak cluster-test audit upgrade-test docker-test browser-test crowdkit-test proxy-test lowest-test bench bench-spu

demo: .venv/installed
	$(BIN)/truthshare demo --out out

# Most of the suite waits on daemons, so it runs on more workers than there are cores.
# It starts hundreds of processes, which must not each compile the source again.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q protocol server client tests/helpers
	$(BIN)/pytest -q -n 6 --dist worksteal

lint: .venv/installed-dev node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	npm run --silent lint

soak: .venv/installed-dev
	$(BIN)/pytest -q -m soak --timeout 3600

cluster-test: .venv/installed-dev
	$(BIN)/python -m compileall -q protocol server client tests/helpers
	$(BIN)/pytest -q -m cluster

audit: .venv/installed-dev
	$(BIN)/pytest -q -s -m audit --timeout 3600
	$(BIN)/python benchmarks/leak.py

upgrade-test: .venv/installed-dev
	$(BIN)/pytest -q -m upgrade --timeout 1200 tests/project

docker-test: .venv/installed-dev
	$(BIN)/pytest -q -m docker --timeout 1200

browser-test: .venv/installed-browser
	$(BIN)/pytest -q -m browser tests/client/output tests/client/page $(ARGS)

crowdkit-test: .venv-crowdkit/installed
	.venv-crowdkit/bin/pytest -q -m crowdkit --disable-warnings tests/client/api/test_aggregator.py

proxy-test: .venv/installed-dev
	$(BIN)/pytest -q -m proxy tests/client/api/test_proxy.py

# ARGS may name some of the tests.
lowest-test: .venv-lowest/installed
	.venv-lowest/bin/pytest -q -n 4 --dist worksteal $(ARGS)

bench: .venv/installed-dev
	$(BIN)/python benchmarks/bench.py $(ARGS)

bench-spu: .venv/installed-dev .venv-spu/installed
	$(BIN)/python benchmarks/bench.py --spu .venv-spu/bin/python $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	$(BIN)/python -m compileall -q protocol server client
	touch $@

.venv/installed-dev: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	$(BIN)/python -m compileall -q protocol server client
	touch $@ .venv/installed

.venv/installed-browser: .venv/installed-dev
	$(BIN)/python -m pip install -q -e '.[browser]'
	touch $@

node_modules/installed: package-lock.json
	@command -v npm > /dev/null || { echo "Linting the JavaScript needs Node.js 20.19 or newer, with npm."; exit 1; }
	npm ci --loglevel error
	touch $@

# SPU needs an older numpy than we do.
.venv-spu/installed: benchmarks/peer/requirements.txt
	$(PYTHON) -m venv .venv-spu
	.venv-spu/bin/python -m pip install -q -r $<
	touch $@

# Each package that pyproject.toml bounds from below, at exactly that bound.
.venv-lowest/installed: $(BUILT_FROM)
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '[A-Za-z0-9_-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > .venv-lowest/pins.txt
	.venv-lowest/bin/python -m pip install -q --only-binary :all: -c .venv-lowest/pins.txt -e '.[dev]'
	touch $@

# crowd-kit brings many heavy packages.
.venv-crowdkit/installed: $(BUILT_FROM)
	$(PYTHON) -m venv .venv-crowdkit
	.venv-crowdkit/bin/python -m pip install -q -e . crowd-kit hypothesis psutil pytest pytest-timeout
	touch $@
