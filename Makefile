PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest -q

.PHONY: demo test test-slow test-cuda test-openmpi validate lint bench figures clean
.PRECIOUS: $(VENV)/has-%

demo: $(VENV)/has-gpuvmc
	$(BIN)/python -m gpuvmc run quantum-dot alpha=0.1:1.0:0.05 lambda=1,2,8 -o dot.npz

test: $(VENV)/has-test
	$(PYTEST) -n auto --maxprocesses 8 --dist worksteal -m "not cuda and not gpu and not slow"

test-slow: $(VENV)/has-test
	$(PYTEST) -n auto --maxprocesses 8 --dist worksteal -m slow

# Checks the GPU path with NVRTC and g++. It needs Linux, but no GPU.
test-cuda: $(VENV)/has-test $(VENV)/has-nvrtc
	$(PYTEST) -n auto --maxprocesses 8 -m "cuda or gpu"

# The MPI tests again, under Open MPI. It has an environment of its own, where MPICH is not found.
test-openmpi: $(VENV)/has-gpuvmc
	$(MAKE) VENV=$(VENV)/openmpi $(VENV)/openmpi/has-openmpi-test
	$(VENV)/openmpi/bin/python -m pytest -q tests/methods/test_mpi.py

validate: $(VENV)/has-test $(if $(filter Linux,$(shell uname)),$(VENV)/has-nvrtc)
	$(PYTEST) -n 2 --dist worksteal --full -m "(statistical or full_only) and not gpu" -rP

lint: $(VENV)/has-test $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/has-bench
	$(BIN)/python -m bench

# The figures are drawn in a folder of their own, where data/ is found as it is in the repository.
figures: $(VENV)/has-gpuvmc $(VENV)/has-molecules
	rm -rf build/figures && mkdir -p build/figures && ln -s ../../data build/figures/data
	(cat docs/tutorial.md docs/gallery.md; grep helium.npz docs/periodic.md) \
	    | sed -n 's|^gpuvmc |"$(abspath $(BIN))/gpuvmc" |p' | (cd build/figures && sh -e)
	cp build/figures/*.png docs/figures

clean:
	rm -rf $(VENV) build dist *.egg-info

$(VENV)/has-gpuvmc: pyproject.toml setup.py
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gpuvmc needs Python 3.11 or newer; name one, as in make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q gpuvmc tui
	@touch $@

$(VENV)/has-%: $(VENV)/has-gpuvmc
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
