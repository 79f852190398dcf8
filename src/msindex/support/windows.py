"""What Python does not offer of Windows' own calls. Only Windows imports this."""

import ctypes
import msvcrt
import os
import sys
from ctypes import wintypes
from typing import BinaryIO

assert sys.platform == "win32"  # which tells a type checker so

_GENERIC_READ = 0x8000_0000
_SHARE_READ_WRITE_DELETE = 0b111
_OPEN_EXISTING = 3
_INVALID_HANDLE = wintypes.HANDLE(-1).value

_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel32.CreateFileW.restype = wintypes.HANDLE
_kernel32.CreateFileW.argtypes = [
    wintypes.LPCWSTR,
    wintypes.DWORD,
    wintypes.DWORD,
    wintypes.LPVOID,
    wintypes.DWORD,
    wintypes.DWORD,
    wintypes.HANDLE,
]


class _MemoryStatus(ctypes.Structure):
    _fields_ = (
        ("size", wintypes.DWORD),
        ("load", wintypes.DWORD),
        ("physical_bytes", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


def physical_memory_bytes() -> int:
    status = _MemoryStatus(size=ctypes.sizeof(_MemoryStatus))
    if not _kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
        raise ctypes.WinError(ctypes.get_last_error())
    return status.physical_bytes


def open_shared(path: str) -> BinaryIO:
    """A file to read, which others may still write, rename and delete."""
    access = (_GENERIC_READ, _SHARE_READ_WRITE_DELETE)
    handle = _kernel32.CreateFileW(path, *access, None, _OPEN_EXISTING, 0, None)
    if handle == _INVALID_HANDLE:
        number = ctypes.get_last_error()
        raise OSError(None, ctypes.FormatError(number).rstrip("."), path, number)
    return open(msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT), "rb")
