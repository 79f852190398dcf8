"""What every kernel stands on: the JIT settings, SIMD vectors, an FFT and a heap."""
