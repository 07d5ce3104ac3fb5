PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: test lint docs reproduce speed

test: $(VENV)/ready
	$(BIN)/python -m pytest -q -n 2

lint: $(VENV)/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Any warning, such as a broken link or a page that the README does not list, fails the build.
docs: $(VENV)/ready
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

reproduce: $(VENV)/ready
	$(BIN)/python -m experiments

speed: $(VENV)/ready
	$(BIN)/python -m pip install --quiet --editable ".[benchmark]"
	$(BIN)/python -m experiments.speed

$(VENV)/ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[test,lint,docs]"
	touch $@
