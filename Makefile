# Each target makes its own environment. PYTHON must be 3.11 or later.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := Scripts
else
PYTHON ?= python3
BIN := bin
endif
EXTRAS_demo := explore
EXTRAS_test := test,lint,docs
EXTRAS_bench := bench,peers

.PHONY: demo explore compiled test quick lint docs peers bench wheel test-arm test-windows clean
.PRECIOUS: .venv-%/ready

demo: .venv-demo/ready
	.venv-demo/$(BIN)/msindex compile
	.venv-demo/$(BIN)/msindex demo --plot demo.png

explore: .venv-demo/ready
	.venv-demo/$(BIN)/msindex compile
	.venv-demo/$(BIN)/msindex explore

# The tests run side by side, so BLAS must not spin on every core. They start many processes, which
# load faster from bytecode.
PYTEST := OPENBLAS_NUM_THREADS=1 .venv-test/$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadgroup

compiled: .venv-test/ready
	.venv-test/$(BIN)/python -m compileall -q src
	.venv-test/$(BIN)/msindex compile

test: compiled
	$(PYTEST) -rs $(ARGS)

quick: compiled
	$(PYTEST) --quick -q $(ARGS)

# These run under emulation, and CI leaves them out.
ON_WINDOWS := tests/engine/test_exactness.py tests/engine/test_hard_inputs.py tests/storage \
  tests/readers tests/watching tests/baseline tests/monitor tests/pattern tests/cli tests/test_platforms.py
ON_ARM := tests/engine/test_exactness.py tests/discovery/test_matrix_profile.py \
  tests/storage/test_formats.py tests/storage/test_storage.py tests/readers/test_read_text.py \
  tests/watching/test_watcher.py tests/baseline/test_baseline.py

test-windows:
	tools/emulate windows -m msindex compile
	tools/emulate windows -m pytest -n 2 -q -rs $(or $(ARGS),$(ON_WINDOWS))

# QEMU ignores a limit on the address space.
test-arm:
	tools/emulate arm -m msindex compile
	tools/emulate arm -m pytest -n 2 -q -rs --cases 2 -k 'not address_space' $(or $(ARGS),$(ON_ARM))

wheel: .venv-wheel/ready
	.venv-wheel/$(BIN)/python tools/wheel.py

docs: .venv-test/ready
	.venv-test/$(BIN)/mkdocs build

lint: .venv-test/ready
	.venv-test/$(BIN)/ruff check .
	.venv-test/$(BIN)/ruff format --check .
	.venv-test/$(BIN)/mypy
	.venv-test/$(BIN)/lint-imports --no-cache

# The UCR Suite needs a C compiler and an old setuptools, and SCAMP a C++ compiler. What cannot be
# built is left out of the checks and the benchmarks.
.venv-bench/peers: .venv-bench/ready
	.venv-bench/$(BIN)/python -m pip install --quiet 'setuptools<66' wheel
	-.venv-bench/$(BIN)/python -m pip install --quiet --no-build-isolation ucrdtw
	-FORCE_NO_CUDA=1 .venv-bench/$(BIN)/python -m pip install --quiet pyscamp
	touch $@

peers: .venv-bench/peers
	.venv-bench/$(BIN)/python -m pytest tests/engine/test_peers.py

bench: .venv-bench/peers
	.venv-bench/$(BIN)/python -m benchmarks $(ARGS)

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/$(BIN)/python -m pip install --quiet --editable '.$(if $(EXTRAS_$*),[$(EXTRAS_$*)])'
	touch $@

clean:
	rm -rf .venv-* dist results site demo.png
