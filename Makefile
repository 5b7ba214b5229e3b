PYTHON ?= python3
VENV := .venv
BIN := $(abspath $(VENV))/bin
SANITIZED := build/sanitize
OLDEST := build/oldest
export PATH := $(BIN):$(PATH)

SOURCES := meson.build meson.options $(shell find _core src -type f)

.PHONY: run build test sanitize dist test-oldest lint docs bench clean

run: build
	$(BIN)/thalweg cluster 38

build: $(VENV)/.installed

test: build $(VENV)/.group-test
	$(BIN)/python -m pytest $(ARGS)

# Python itself is not instrumented, so the sanitizer's runtime is preloaded, with the C++ one whose `throw` it wraps.
# A report ends the process, so pytest must leave the error stream's descriptor alone. This needs GCC on Linux.
sanitize: $(SANITIZED)/.installed $(VENV)/.group-test
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so.6)" \
	ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1 \
	PYTHONMALLOC=malloc PYTHONPATH=$(abspath $(SANITIZED))/site $(BIN)/python -m pytest --capture=sys $(ARGS)

# The sdist holds what is committed, and the wheel is built from the sdist.
dist: $(VENV)/.group-dist
	rm -rf dist
	$(BIN)/python -m build

test-oldest: dist
	$(PYTHON) -m venv --clear --without-pip $(OLDEST)
	$(BIN)/pip --python $(OLDEST) install --quiet --group oldest dist/*.whl
	$(OLDEST)/bin/thalweg cluster 38
	$(OLDEST)/bin/python -m pytest $(ARGS)

# mypy reads the package as it is installed, with the core's stubs inside it. stubtest holds those against the
# compiled modules, which also have classes that only the core uses.
lint: build $(VENV)/.group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter %.pyx %.pxd,$(SOURCES))
	rm -rf build/typed && mkdir -p build/typed && cp -R src/thalweg build/typed && cp -R _core build/typed/thalweg
	rm build/typed/thalweg/_core/translate.py
	$(BIN)/mypy build/typed/thalweg
	$(BIN)/stubtest --mypy-config-file pyproject.toml --ignore-missing-stub --ignore-disjoint-bases thalweg._core

docs: $(VENV)/.group-docs
	$(BIN)/mkdocs build --strict --site-dir $(abspath build/site)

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

$(SANITIZED)/.installed: $(VENV)/.group-build $(SOURCES)
	@echo "Compiling the core with sanitizers..."
	$(BIN)/pip install --quiet --no-build-isolation --no-deps --upgrade --target $(SANITIZED)/site \
		-Cbuild-dir=$(SANITIZED)/meson -Csetup-args=-Db_sanitize=address,undefined -Csetup-args=-Db_lundef=false \
		-Csetup-args=-Dbounds_checks=true -Csetup-args=-Doptimization=1 -Csetup-args=-Dc_args=-g1 .
	touch $@
