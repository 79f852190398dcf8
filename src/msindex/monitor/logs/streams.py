"""Standard input and named pipes. A thread waits for each, so that a signal can end the wait."""

import os
import queue
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from msindex.errors import Advice, InputError
from msindex.monitor.logs.log import PORTION_BYTES
from msindex.monitor.logs.reader import LogReader
from msindex.monitor.logs.settings import LogSettings
from msindex.monitor.logs.sniffing import LinePlace
from msindex.monitor.troubles import UNREADABLE, Received, Trouble
from msindex.readers.formats.packing import MAX_LINE
from msindex.storage.records import RecordFile
from msindex.support.aliases import JsonObject
from msindex.watching.carry.rows import Seam

STANDARD_INPUT = "-"
_READ_FLAGS = os.O_RDONLY | getattr(os, "O_BINARY", 0)
_PIPE_BYTES = 1 << 16
_REOPENING_SECONDS = 1  # after an error
_END = b""


class Stream:
    def __init__(
        self,
        path: str,
        reading: LogSettings,
        stored: JsonObject | None,
        follows: bool,
        wake: threading.Event,
    ) -> None:
        """With `follows`, a named pipe is opened again for its next writer. `wake` is set when
        there is something to take."""
        is_standard = path == STANDARD_INPUT
        self.path = path
        self.has_ended = False
        self._label = "standard input" if is_standard else path
        self._reading = reading
        self._wake = wake
        self._reopens = (
            follows and not is_standard and not path.startswith(("/dev/fd/", "/dev/std"))
        )
        name = "stdin" if is_standard else Path(path).stem
        self._reader = LogReader.from_json(stored) if stored else LogReader(name)
        self._rest = b""
        self._lines = 0
        self._chunks: queue.Queue[bytes | OSError] = queue.Queue(PORTION_BYTES // _PIPE_BYTES)
        threading.Thread(target=self._pump, daemon=True).start()

    def save_to(self, file: RecordFile) -> None:
        file.put("stream", self.path, self._reader.to_json())

    def unheard(self) -> list[str]:
        """Its name, if it has never given a row."""
        return [] if self._reader.seams else [self._reader.name]

    def _put(self, chunk: bytes | OSError) -> None:
        self._chunks.put(chunk)
        self._wake.set()

    def _pump_once(self) -> None:
        is_standard = self.path == STANDARD_INPUT
        descriptor = sys.stdin.fileno() if is_standard else os.open(self.path, _READ_FLAGS)
        try:
            while chunk := os.read(descriptor, _PIPE_BYTES):
                self._put(chunk)
        finally:
            if not is_standard:
                os.close(descriptor)

    def _pump(self) -> None:
        while True:
            try:
                self._pump_once()
                self._put(_END)
            except OSError as error:
                self._put(error)
                threading.Event().wait(_REOPENING_SECONDS)
            if not self._reopens:
                return

    def _arrived(self) -> tuple[bytes, bytes | OSError | None]:
        """The new bytes, and what ended them, if anything."""
        chunks: list[bytes] = []
        for _ in range(self._chunks.qsize()):
            chunk = self._chunks.get()
            if isinstance(chunk, OSError) or chunk == _END:
                self._wake.set()
                return b"".join(chunks), chunk
            chunks.append(chunk)
        return b"".join(chunks), None

    def portions(self) -> Iterator[list[Received]]:
        """What has come."""
        new, end = self._arrived()
        if not new and end is None:
            return
        data = self._rest + new
        is_last = end is not None or len(data) > MAX_LINE
        lines = data if is_last else data[: data.rfind(b"\n") + 1]
        used, portion = self._reader.take(
            lines, LinePlace(self._label, self._lines, is_last), self._reading
        )
        self._rest = data[used:]
        self._lines = 0 if end is not None else self._lines + data.count(b"\n", 0, used)
        self.has_ended = end is not None and not self._reopens
        if isinstance(end, OSError):
            cause = f"It cannot be read ({end.strerror or end})."
            if self.has_ended:
                yield [portion]
                raise InputError(f"{self._label}: {cause}") from end
            portion.troubles.append(
                Trouble(
                    self._label, UNREADABLE, Advice(f"{cause} It is tried again."), is_blinding=True
                )
            )
            self._reader.mark(Seam.DOUBTFUL)
        yield [portion]
