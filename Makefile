PYTHON ?= python3
WORKERS ?= 5
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test lint kafka soak bench check-deploy constraints

demo: $(VENV)/.base
	$(BIN)/sdcor-stream demo

# More workers than cores, as many tests mostly wait. Each new process reuses the cached bytecode.
test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n $(WORKERS) --dist loadgroup

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka:
	@$(PYTHON) tools/local_kafka.py $(PORT)

soak: $(VENV)/.dev
	$(BIN)/pytest -s --timeout 3600 tests/soak/soak_*.py

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

check-deploy: $(VENV)/.dev
	$(MAKE) -C deploy check BIN=$(abspath $(BIN))

constraints: $(VENV)/.bench
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@
