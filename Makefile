PYTHON ?= python3
VENV ?= .venv
# The folder of test images that the measurements use (docs/results.md).
DATA ?= data

BIN := $(VENV)/bin
GSURE := $(BIN)/gsure
INSTALLED := $(VENV)/.installed
PEERS := $(VENV)/.peers

.PHONY: demo test lint paper formats bench clean

demo: $(INSTALLED)
	$(GSURE) deblur configs/problem2.yaml

test: $(INSTALLED)
	$(BIN)/pytest

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict

paper formats: $(INSTALLED)
	$(BIN)/python -m benchmarks.$@ $(DATA)

bench: $(PEERS)
	$(BIN)/python -m benchmarks.speed

clean:
	rm -rf out build dist

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

$(PEERS): $(INSTALLED)
	$(BIN)/pip install --quiet --editable '.[bench]'
	touch $@
