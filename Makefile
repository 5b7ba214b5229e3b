PYTHON ?= python3
VENV := .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

SOURCES := meson.build $(shell find _core src -type f)

.PHONY: run build test lint bench clean

run: build
	$(BIN)/thalweg cluster 38

build: $(VENV)/.installed

test: build $(VENV)/.group-test
	$(BIN)/python -m pytest $(ARGS)

# mypy reads the package as it is installed, with the core's stubs inside it.
lint: $(VENV)/.group-build $(VENV)/.group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter %.pyx %.pxd,$(SOURCES))
	rm -rf build/typed && mkdir -p build/typed && cp -R src/thalweg build/typed && cp -R _core build/typed/thalweg
	rm build/typed/thalweg/_core/translate.py
	$(BIN)/mypy build/typed/thalweg

bench: build $(VENV)/.group-bench
	$(BIN)/asv machine --yes >/dev/null
	OPENBLAS_NUM_THREADS=1 $(BIN)/asv run --python=same --show-stderr $(ARGS)

clean:
	rm -rf $(VENV) build dist .asv

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "pip>=25.1"

.PRECIOUS: $(VENV)/.group-%
$(VENV)/.group-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --group $*
	touch $@

$(VENV)/.installed: $(VENV)/.group-build $(SOURCES)
	@echo "Compiling the core..."
	$(BIN)/pip install --quiet --no-build-isolation --no-deps --config-settings=build-dir=build/meson .
	touch $@
