# Each target sets up what it needs in .venv, at the versions in requirements.lock.
PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= dev
BIN := $(VENV)/bin
comma := ,
READY := $(VENV)/.has-$(subst $(comma),-,$(EXTRAS))

.PHONY: demo test lint install lock

demo: $(VENV)/.has-emghand
	$(BIN)/emghand demo

install: $(VENV)/.has-emghand

test: $(READY)
	$(BIN)/pytest -m "not firmware" -n 2 $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --all-extras --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --output-file requirements.lock

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-emghand: pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing into $(VENV). The first time takes a minute or two."
	$(BIN)/pip install --quiet --constraint requirements.lock --editable .
	@touch $@

$(READY): pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing into $(VENV). The first time takes a minute or two."
	$(BIN)/pip install --quiet --constraint requirements.lock --editable ".[$(EXTRAS)]"
	@touch $@ $(VENV)/.has-emghand
