"""A file of many small records, of which a save writes only those that have changed.

It is a SQLite database with one table. docs/storage.md describes it.
"""

import json
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from msindex.errors import InputError, StorageError
from msindex.storage import documents
from msindex.storage.system import remove_partial_files, replacing
from msindex.support.aliases import Json, JsonObject

_SIGNATURE = b"SQLite format 3\0"
_APPLICATION = b"msix"
_APPLICATION_BYTES = slice(68, 72)  # in SQLite's header
_CHECKSUM = ("checksum", "null")  # the kind and the key of the record that sums up the others
_TABLE = "CREATE TABLE records (kind TEXT, key TEXT, value TEXT, PRIMARY KEY (kind, key))"
_PUT = (
    "INSERT INTO records VALUES (?, ?, ?) "
    "ON CONFLICT (kind, key) DO UPDATE SET value = excluded.value"
)


def _checksum(kind: str, key: str, value: str | None) -> int:
    return 0 if value is None else zlib.crc32(f"{kind} {key} {value}".encode())


class RecordFile:
    """It belongs to one watcher. The command line keeps it locked while it runs. In a program, the
    watcher that saves first has it, since nothing shows when the other has stopped running."""

    def __init__(self, path: Path, kind: documents.Kind) -> None:
        from filelock import FileLock

        self.path = path
        self._kind = kind
        self._target = path.resolve()
        self._lock = FileLock(
            self._target.with_name(f".{self._target.name}.lock"), thread_local=False
        )
        self._records: dict[str, dict[str, str]] = defaultdict(dict)  # JSON, by kind and key
        self._unsaved: dict[tuple[str, str], None] = {}
        self._checksum = 0  # of all the records
        self._version: int | None = None  # the file's checksum, as it was last read or written

    def get(self, kind: str, key: Json = None) -> Json:
        return json.loads(self._records[kind].get(json.dumps(key), "null"))

    def items(self, kind: str) -> list[tuple[Json, Json]]:
        """The keys and values of one kind, the oldest first."""
        return [(json.loads(key), json.loads(value)) for key, value in self._records[kind].items()]

    def put(self, kind: str, key: Json, value: Json) -> None:
        """Set a record until the next save. A value of None removes it."""
        if self._set(kind, text := json.dumps(key), None if value is None else json.dumps(value)):
            self._unsaved[kind, text] = None

    def _set(self, kind: str, key: str, value: str | None) -> bool:
        """Return whether that changes the record."""
        records = self._records[kind]
        if (old := records.get(key)) == value:
            return False
        self._checksum += _checksum(kind, key, value) - _checksum(kind, key, old)
        if value is None:
            del records[key]
        else:
            records[key] = value
        return True

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The lock dies with its process. Where none can be made, saving will tell why."""
        from filelock import Timeout

        is_locked = False
        try:
            with suppress(NotImplementedError):
                if self.path.parent.is_dir():
                    self._lock.acquire(timeout=0)
                    is_locked = True
        except Timeout:
            raise InputError(
                f"{self.path} is in use by another watcher that is running. Stop that one, or "
                "give each its own state."
            ) from None
        except OSError:
            pass
        try:
            yield
        finally:
            if is_locked:
                self._lock.release()

    def _head(self) -> bytes:
        with suppress(OSError), self.path.open("rb") as file:
            return file.read(_APPLICATION_BYTES.stop)
        return b""

    def _is_database(self) -> bool:
        head = self._head()
        return head.startswith(_SIGNATURE) and head[_APPLICATION_BYTES] == _APPLICATION

    def load(self) -> JsonObject | None:
        """Read the records. If the file is one JSON object, as in early formats, return that."""
        with self.locked():
            remove_partial_files(self._target)
            if not (self.path.is_symlink() or self.path.exists()):
                documents.check_replaceable(self.path, self._kind)
                return None
            if self._is_database():
                self._read_records()
                return None
            with documents.reading(self.path, self._kind) as content:
                self._version = content["crc32"]
                return documents.verified(content)

    def _read_records(self) -> None:
        try:
            with closing(sqlite3.connect(self._target)) as database:
                (number,) = database.execute("PRAGMA user_version").fetchone()
                documents.check_format(self.path, self._kind, number)
                self._version = _stated_checksum(database)
                for kind, key, value in database.execute("SELECT * FROM records ORDER BY rowid"):
                    if (kind, key) != _CHECKSUM:
                        self._set(kind, key, value)
            if self._checksum != self._version:
                raise ValueError("it does not match its checksum")
        except (sqlite3.Error, ValueError, TypeError) as error:
            raise StorageError(f"{self.path} is damaged, or cannot be read: {error}.") from error

    def save(self) -> None:
        """After a crash, the file has all the changes or none."""
        try:
            with self.locked():
                if self._is_database():
                    self._update()
                else:
                    self._create()
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise StorageError(f"Cannot write {self.path}: {cause}.") from error
        self._version = self._checksum
        self._unsaved.clear()

    def _check_owned(self, stored_version: int) -> None:
        if stored_version != self._version:
            raise StorageError(
                f"Another watcher has saved to {self.path} since this one read it. Give each its "
                "own state."
            )

    def _write(self, database: sqlite3.Connection, keys: list[tuple[str, str]]) -> None:
        with database:
            for kind, key in keys:
                if (value := self._records[kind].get(key)) is None:
                    database.execute("DELETE FROM records WHERE kind = ? AND key = ?", (kind, key))
                else:
                    database.execute(_PUT, (kind, key, value))
            database.execute(_PUT, (*_CHECKSUM, str(self._checksum)))

    def _update(self) -> None:
        with closing(sqlite3.connect(self._target)) as database:
            self._check_owned(_stated_checksum(database))
            if self._unsaved:
                self._write(database, list(self._unsaved))

    def _create(self) -> None:
        documents.check_replaceable(self.path, self._kind)
        if self._head():
            with documents.reading(self.path, self._kind) as content:
                self._check_owned(content["crc32"])
        # SQLite would play the journal of a file that has been deleted into the new one.
        Path(f"{self._target}-journal").unlink(missing_ok=True)
        with replacing(self._target) as partial, closing(sqlite3.connect(partial)) as database:
            database.execute("PRAGMA journal_mode = MEMORY")
            database.execute(f"PRAGMA application_id = {int.from_bytes(_APPLICATION)}")
            database.execute(f"PRAGMA user_version = {self._kind.format}")
            database.execute(_TABLE)
            self._write(
                database, [(kind, key) for kind, keys in self._records.items() for key in keys]
            )


def _stated_checksum(database: sqlite3.Connection) -> int:
    found = database.execute("SELECT value FROM records WHERE kind = ? AND key = ?", _CHECKSUM)
    if (row := found.fetchone()) is None:
        raise sqlite3.DatabaseError("it has no checksum")
    return int(row[0])
