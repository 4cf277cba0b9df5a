PYTHON ?= python3
VENV ?= .venv
GPU_VENV ?= .venv-gpu
CUDA ?= cuda
BIN := $(VENV)/bin
KERNELS := tests/core --ignore tests/core/test_cuda_lowering.py tests/models/test_pricing.py

.PHONY: example test test-slow test-long test-optimised test-all lint gpu-check

example: $(VENV)/.runtime
	$(BIN)/jaxaffine fit example --out out/example

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m "slow and not long"

test-long: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m long

# The other tests compile all but the simulator without optimisation, which users' programs have.
test-optimised: $(VENV)/.dev
	JAX_DISABLE_MOST_OPTIMIZATIONS=0 $(BIN)/pytest -n 2 --dist worksteal $(KERNELS)

test-all: test test-slow test-long test-optimised

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

gpu-check: $(GPU_VENV)/.installed
	$(GPU_VENV)/bin/python experiments/gpu_check/run.py

# An environment of its own, since JAX's CUDA plugin complains wherever it finds no GPU.
$(GPU_VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(GPU_VENV)
	$(GPU_VENV)/bin/pip install --quiet --editable ".[$(CUDA),posterior]"
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
