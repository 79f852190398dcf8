"""The kernels' foundations: the FFT, vector code, and running without the JIT."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from msindex.compiled import fft, simd
from msindex.compiled.arrays import pointers, tail


@numba.njit
def correlate(signal, count, query, taps, spectrum, transform, dots):
    work, spectrum = pointers(transform), tail(spectrum, 0)
    fft.query_spectrum(tail(query, 0), taps, spectrum, work)
    fft.correlate(tail(signal, 0), count - taps + 1, taps, spectrum, work, tail(dots, 0))


@pytest.mark.parametrize("taps", [1, 17, 65, 66, 512, 513, 2000])
def test_sliding_dot_products_are_within_their_error_bound(rng, taps):
    size, count = fft.transform_size(taps), 9973
    signal, query = (rng.normal(size=n + 16).astype("f4") for n in (count, taps))
    signal[500] = 1e4
    spectrum, dots = np.zeros(2 * size, "f4"), np.zeros(count + 16, "f4")
    correlate(signal, count, query, taps, spectrum, fft.new_transform(size), dots)
    signal, query = signal[:count].astype(float), query[:taps].astype(float)
    error = np.abs(dots[: count - taps + 1] - np.correlate(signal, query)).max()
    assert error < 0.1 * fft.correlation_error(size) * np.linalg.norm(signal) * np.linalg.norm(
        query
    )


def test_vectors_compile_to_vector_instructions():
    @numba.njit
    def squares(values):
        return simd.lane_sum(simd.load(values, 0) * simd.load(values, 0))

    assert squares(np.arange(16, dtype="f4")) == 1240
    assert "fmul <16 x float>" in squares.inspect_llvm(squares.signatures[0])


def test_inverse_roots_are_within_their_error_bound():
    @numba.njit
    def invert(values, results):
        for at in range(0, len(values), 16):
            simd.store(results, at, simd.inverse_root(simd.load(values, at)))

    values = np.geomspace(1e-37, 1e37, 1 << 20).astype("f4")
    results = np.empty_like(values)
    invert(values, results)
    assert np.abs(results * np.sqrt(values.astype(float)) - 1).max() < simd.INVERSE_ROOT_ERROR / 2


def test_small_cases_with_the_jit_off():
    tests = Path(__file__).parent.parent / "engine"
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        f"{tests}/test_exactness.py::test_small_case",
        f"{tests}/test_many.py::test_small_case",
        f"{tests}/../baseline/test_baseline.py::test_small_case",
        f"{tests}/test_options.py::test_small_case_with_options",
        f"{tests}/../discovery/test_against_all_pairs.py::test_small_case",
    ]
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-4000:]
