"""What storage needs of the operating system, where systems differ."""

import ctypes
import errno
import glob
import mmap
import os
import stat
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import BinaryIO, TypeVar

import numpy as np

_Result = TypeVar("_Result")
_Mapping = tuple[int, Callable[[], object]]  # an address, and what releases it

_CANNOT_SYNC_FOLDERS = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EBADF)
_RETRY_PAUSES = (0.001, 0.005, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 2.0)  # seconds

_ABANDONED_SECONDS = 60  # after which nobody is writing a partial file any more

_to_remove: set[str] = set()  # the names of segment files, which are never used twice


@cache
def _libc() -> ctypes.CDLL:
    libc = ctypes.CDLL(None, use_errno=True)
    address = ctypes.c_void_p
    size = ctypes.c_size_t
    number = ctypes.c_int
    libc.mmap.argtypes = [address, size, number, number, number, ctypes.c_long]
    libc.mmap.restype = address
    libc.munmap.argtypes = [address, size]
    return libc


def _map_on_posix(file: BinaryIO, size: int) -> _Mapping:
    address = _libc().mmap(None, size, mmap.PROT_READ, mmap.MAP_SHARED, file.fileno(), 0)
    if address == ctypes.c_void_p(-1).value:
        raise OSError(number := ctypes.get_errno(), os.strerror(number))
    return address, partial(_libc().munmap, address, size)


def _map_on_windows(file: BinaryIO) -> _Mapping:
    mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    path = Path(file.name).absolute()

    def release() -> None:
        mapping.close()
        if path.name in _to_remove:
            remove_when_free(path)

    return np.frombuffer(mapping, np.uint8).ctypes.data, release


def mapped(file: BinaryIO, size: int) -> memoryview:
    """A file's bytes, read-only.

    Python's mmap would keep a descriptor open, and a process may have only 256.
    """
    address, release = _map_on_posix(file, size) if os.name == "posix" else _map_on_windows(file)
    memory = (ctypes.c_ubyte * size).from_address(address)
    weakref.finalize(memory, release).atexit = False
    return memoryview(memory).cast("B").toreadonly()


def remove_when_free(path: Path) -> None:
    """Windows refuses while a file is mapped. Then the end of this process's last mapping removes
    it, or else a later writer."""
    try:
        path.unlink(missing_ok=True)
    except OSError:
        _to_remove.add(path.name)
    else:
        _to_remove.discard(path.name)


def created_like(path: Path, model: Path) -> BinaryIO:
    """A new file with the permissions of the one that it is to replace, if there is one."""
    if os.name != "posix" or not model.exists():
        return path.open("xb")
    mode = stat.S_IMODE(model.stat().st_mode)
    file = open(path, "xb", opener=partial(os.open, mode=mode))  # noqa: SIM115
    with suppress(OSError):  # the umask may have taken some away; not every mount has modes
        path.chmod(mode)
    return file


def _sync(descriptor: int) -> None:
    """On macOS, fsync leaves the data in the drive's cache. Not every file system can do better."""
    with suppress(ImportError, AttributeError, OSError):
        import fcntl

        fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)  # type: ignore[attr-defined]
        return
    os.fsync(descriptor)


def sync_file(file: BinaryIO) -> None:
    file.flush()
    _sync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Windows and some network mounts cannot."""
    if os.name != "posix":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        _sync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC_FOLDERS:
            raise
    finally:
        os.close(descriptor)


def patiently(action: Callable[[], _Result]) -> _Result:
    """What an action returns, after some more tries if it is refused.

    Windows refuses to replace a file that is being read, and the other way round.
    """
    for pause in _RETRY_PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


def remove_partial_files(target: Path, older_than: float = 0) -> None:
    """Remove what writers of a file have left when they were killed, so many seconds ago."""
    with suppress(OSError):
        for path in target.parent.glob(f".{glob.escape(target.name)}.*.partial"):
            if not older_than or path.stat().st_mtime < time.time() - older_than:
                path.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A new, empty file that then takes the place of `path`. A crash leaves one or the other."""
    target = path.resolve()
    unfinished = target.with_name(f".{target.name}.{os.getpid()}.partial")
    remove_partial_files(target, _ABANDONED_SECONDS)
    try:
        unfinished.unlink(missing_ok=True)
        with created_like(unfinished, target) as file:
            yield unfinished
            sync_file(file)
        patiently(lambda: os.replace(unfinished, target))
    finally:
        unfinished.unlink(missing_ok=True)
    sync_folder(target.parent)
