PYTHON ?= python3
NEWEST_PYTHON ?= python3.14
VENV ?= .venv
BIN := $(VENV)/bin
COMMAND_TESTS := tests/cli/test_commands.py tests/cli/test_help.py tests/io/test_table.py
DATE_TESTS := tests/market tests/io/test_published_curves.py tests/test_docs.py

.PHONY: demo test slow oldest newest lint docs reproduce figures speed

# The main job, at its defaults, on the synthetic sample fund.
demo: $(VENV)/installed
	rm -rf build/demo
	$(BIN)/riskcfm example build/demo > /dev/null
	$(BIN)/riskcfm run build/demo/job.toml
	@echo "Open build/demo/plan/report.html"

test: $(VENV)/ready
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m "not slow"

slow: $(VENV)/ready
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m slow

# Every command, its help and its files, on the lowest versions that pyproject.toml allows.
oldest: build/oldest/ready
	build/oldest/bin/python -m pytest -q -n 2 -W ignore $(COMMAND_TESTS)

# The same and the manual's code, on the newest Python and libraries. pyproject.toml makes an error
# of any deprecation in the project's own code.
newest: build/newest/ready
	build/newest/bin/python -m pytest -q -n 2 $(COMMAND_TESTS) $(DATE_TESTS)

lint: $(VENV)/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Any warning, such as a broken link or a page that the README does not list, fails the build.
docs: $(VENV)/ready
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

reproduce: $(VENV)/ready
	$(BIN)/python -m experiments --papers

figures: $(VENV)/ready
	$(BIN)/python -m experiments

speed: $(VENV)/ready
	$(BIN)/python -m pip install --quiet --editable ".[benchmark]"
	$(BIN)/python -m experiments.benchmark

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/ready: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[test,lint,docs]"
	touch $@

build/oldest/ready: pyproject.toml
	$(PYTHON) -m venv --clear build/oldest
	$(PYTHON) .ci/oldest.py > build/oldest/versions.txt
	build/oldest/bin/python -m pip install --quiet -r build/oldest/versions.txt \
		--editable . hypothesis pytest pytest-xdist
	touch $@

build/newest/ready: pyproject.toml
	$(NEWEST_PYTHON) -m venv --clear build/newest
	build/newest/bin/python -m pip install --quiet --editable . hypothesis pytest pytest-xdist
	touch $@
