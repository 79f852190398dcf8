"""Small things that Windows does in another way than the other systems."""

import os
import re
import shlex
import sys
from collections.abc import Iterable
from typing import BinaryIO

_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def open_shared(path: str | os.PathLike[str]) -> BinaryIO:
    """A file to read, which stays free for its writer to rotate."""
    if sys.platform == "win32":
        from msindex.support import windows

        return windows.open_shared(os.fspath(path))
    return open(path, "rb")


def physical_memory_bytes() -> int:
    if sys.platform == "win32":
        from msindex.support import windows

        return windows.physical_memory_bytes()
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _quoted_for_windows(word: str) -> str:
    """Backslashes are only special before a quote. Doubling a quote suits cmd.exe too."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'


def shell_line(words: Iterable[str]) -> str:
    """The words as this system's shell takes them."""
    if sys.platform == "win32":
        return " ".join(map(_quoted_for_windows, words))
    return shlex.join(words)
