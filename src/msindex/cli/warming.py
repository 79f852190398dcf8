"""Compiling every kernel ahead of its first use, in several processes.

Kernels are imported only once a process knows that it leaves those of a wheel aside.
"""

import atexit
import gc
import multiprocessing
import os
import signal
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from msindex.cli.exercises import EXERCISES
from msindex.compiled.announcing import waiting
from msindex.errors import StorageError
from msindex.support.bars import QUIET
from msindex.support.parallel import thread_count
from msindex.support.quota import memory_bytes

_MOST_PROCESSES = 6  # more would only wait for the longest kernel
_PROCESS_BYTES = 1.5e9
_MESSAGE = "msindex is compiling the kernels that are not yet stored."
_REMEDY = "Set NUMBA_CACHE_DIR to a writable folder."

Homes = dict[str, Path | None]  # by a kernel's name, the folder of its code if it could be stored


def _prepare(locks: str) -> None:
    """Set up a process. It waits for a kernel that another is compiling, and then loads that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()
    atexit.register(os._exit, 0)  # or it would spend seconds on freeing what the compiler made
    from filelock import FileLock

    from msindex.compiled import cache

    os.environ[QUIET] = "1"
    cache.is_tuning = True
    from msindex.compiled.jit import Kernel

    Kernel.first_call_lock = lambda name: FileLock(Path(locks, name))


def _run(exercise: Callable[[], None]) -> Homes:
    from msindex.compiled.jit import KERNELS

    exercise()
    return {one.cache.name: one.cache.folder for one in KERNELS if one.is_loaded}


def _mark(homes: Homes) -> None:
    """Record that all kernels are stored."""
    from msindex.compiled.cache import mark_as_tuned

    if None in homes.values():
        raise StorageError(f"The kernels could not be stored. {_REMEDY}")
    folder = min(filter(None, homes.values()))
    try:
        mark_as_tuned(folder)
    except OSError as error:
        raise StorageError(f"Cannot write to {folder}: {error.strerror}. {_REMEDY}") from error


def _share(pool: ProcessPoolExecutor) -> Homes:
    homes: Homes = {}
    with waiting("Compiling", _MESSAGE) as bar:
        runs = [pool.submit(_run, one) for one in EXERCISES]
        for done, run in enumerate(as_completed(runs), 1):
            homes |= run.result()
            bar.report(done, len(runs))
    pool.submit(_mark, homes).result()
    return homes


def compile_all() -> Homes:
    """Compile what is not yet stored for this machine's processor, or for NUMBA_CPU_NAME."""
    count = int(max(min(thread_count(None), _MOST_PROCESSES, memory_bytes() / _PROCESS_BYTES), 1))
    fresh = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as locks:
        pool = ProcessPoolExecutor(count, fresh, _prepare, (locks,))
        try:
            return _share(pool)
        except BrokenProcessPool as error:
            raise StorageError(
                "A process ended while it compiled, perhaps for lack of memory."
            ) from error
        finally:
            pool.shutdown(cancel_futures=True)
