"""The kernels' foundations: the FFT, the cache stamp, vector code, and running without the JIT."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from msindex.compiled import fft, jit, simd
from msindex.engine.sweep import sweep


@numba.njit
def correlate(signal, count, pattern, taps, spectrum, table, work, dots):
    fft.pattern_spectrum(pattern, taps, spectrum, table)
    fft.correlate(signal, count, taps, spectrum, table, work, dots)


@pytest.mark.parametrize("taps", [1, 17, 85, 86, 465, 466, 2000])
def test_sliding_dot_products_are_within_their_error_bound(rng, taps):
    size, count = fft.transform_size(taps), 9973
    signal, pattern = (rng.normal(size=n + 16).astype("f4") for n in (count, taps))
    signal[500] = 1e4
    spectrum, work, dots = (
        np.zeros(n, "f4") for n in (2 * size, 2 * size + fft.STAGGER, count + 16)
    )
    correlate(signal, count, pattern, taps, spectrum, fft.twiddles(size), work, dots)
    signal, pattern = signal[:count].astype(float), pattern[:taps].astype(float)
    error = np.abs(dots[: count - taps + 1] - np.correlate(signal, pattern)).max()
    assert error < 0.1 * fft.correlation_error(size) * np.linalg.norm(signal) * np.linalg.norm(
        pattern
    )


def test_vectors_compile_to_vector_instructions():
    @numba.njit
    def squares(values):
        return simd.lane_sum(simd.load(values, 0) * simd.load(values, 0))

    assert squares(np.arange(16, dtype="f4")) == 1240
    assert "fmul <16 x float>" in squares.inspect_llvm(squares.signatures[0])


def test_the_cache_notices_a_change_in_any_kernel_source():
    index_file = sweep.dispatcher._cache._cache_file
    assert type(index_file).__init__.__code__.co_names.count("_source_stamp") == 1
    assert index_file._source_stamp == jit._kernel_sources_stamp()


def test_small_cases_with_the_jit_off():
    tests = Path(__file__).parent.parent / "engine" / "test_exactness.py"
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        f"{tests}::test_small_case",
    ]
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-4000:]
