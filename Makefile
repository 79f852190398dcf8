# Each target makes its own environment. PYTHON must be 3.11 or later.
PYTHON ?= python3
EXTRAS_demo := explore
EXTRAS_test := test,lint,docs
EXTRAS_bench := bench,peers

.PHONY: demo explore compiled test quick lint docs peers bench clean
.PRECIOUS: .venv-%/ready

demo: .venv-demo/ready
	.venv-demo/bin/msindex demo --plot demo.png

explore: .venv-demo/ready
	.venv-demo/bin/msindex explore

# The tests run side by side, so BLAS must not spin on every core. They start many processes, which
# load faster from bytecode.
PYTEST := OPENBLAS_NUM_THREADS=1 .venv-test/bin/python -m pytest -n auto --maxprocesses 4 --dist loadgroup

compiled: .venv-test/ready
	.venv-test/bin/python -m compileall -q src
	.venv-test/bin/msindex compile

test: compiled
	$(PYTEST) -rs $(ARGS)

quick: compiled
	$(PYTEST) --quick -q $(ARGS)

docs: .venv-test/ready
	.venv-test/bin/mkdocs build

lint: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports --no-cache

# The UCR Suite needs a C compiler and an old setuptools, and SCAMP a C++ compiler. What cannot be
# built is left out of the checks and the benchmarks.
.venv-bench/peers: .venv-bench/ready
	.venv-bench/bin/python -m pip install --quiet 'setuptools<66' wheel
	-.venv-bench/bin/python -m pip install --quiet --no-build-isolation ucrdtw
	-FORCE_NO_CUDA=1 .venv-bench/bin/python -m pip install --quiet pyscamp
	touch $@

peers: .venv-bench/peers
	.venv-bench/bin/python -m pytest tests/engine/test_peers.py

bench: .venv-bench/peers
	.venv-bench/bin/python -m benchmarks $(ARGS)

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --editable '.[$(EXTRAS_$*)]'
	touch $@

clean:
	rm -rf .venv-* results site demo.png
