"""Compiling every kernel ahead of its first use."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import msindex
from msindex.compiled.jit import KERNELS
from msindex.errors import StorageError
from msindex.support.aliases import Keywords
from msindex.support.tuning import DEFAULT


def is_warm() -> bool:
    """Whether this installation has compiled what the smallest search needs."""
    return any(one.cache.name == "verify_shortlist" and one.cache.exists() for one in KERNELS)


def compile_all() -> set[Path]:
    """Run a small search of each kind. Return the folders that hold the machine code."""
    series = np.random.default_rng(0).normal(size=2000).cumsum()
    every_step: Keywords = {"_tuning": replace(DEFAULT, weigh_costs=False)}
    index = msindex.build(series, 64, **every_step)
    index.search(series[:64], 1, method="index")
    index.search(series[:50])
    index.search(series[:50], stretch=0.1)
    _ = index.search(series[:50], warp=2)[0].path
    for warp in (0, 2):
        index.profile(series[:50], 0, warp=warp)
    index.discords(50, 1)
    index.search_many([series[at : at + 50] for at in range(40)])
    index.motifs(50, 1)
    index.matrix_profile(50)
    msindex.watch([index.baseline(50)]).feed(100 * series)
    msindex.build(np.sin(np.arange(20_000) / 9)).discords(50, 1)  # from all pairs
    folders = {one.cache.folder for one in KERNELS if one.dispatcher.signatures}
    if None in folders:
        raise StorageError(
            "The kernels could not be stored. Set NUMBA_CACHE_DIR to a writable folder."
        )
    return set(filter(None, folders))
