"""An index's folder: opening it, and changing it so that it is always whole.

Segment files are written and synced first, and never change. Swapping in the manifest is the one
step that changes the index. Files that no manifest names are removed afterwards.
"""

import json
import os
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from msindex.errors import InputError, Remedy, StorageError, refusal
from msindex.segments.growth import id_after
from msindex.segments.segment import Segment, Stored, verify_all
from msindex.segments.snapshot import OF_SERIES, Snapshot
from msindex.series.settings import Settings
from msindex.storage import MANIFEST_NAME, segment_file
from msindex.storage import manifest as manifests
from msindex.storage.manifest import Manifest
from msindex.storage.segment_file import open_segment, write_segment
from msindex.storage.system import created_like, patiently, remove_when_free, sync_file, sync_folder
from msindex.storage.validation import check_series
from msindex.support.progress import Report

_VERIFIED_BYTES = 256 << 20  # a larger index is opened without reading it all
_LOCK = "write.lock"
_NEXT_MANIFEST = MANIFEST_NAME + ".new"


@dataclass(frozen=True)
class Home:
    """Where an opened index lives."""

    folder: Path
    identity: str


def _is_ours(name: str) -> bool:
    return name in (_LOCK, _NEXT_MANIFEST) or bool(re.fullmatch(segment_file.NAME, name))


def looks_like_index(folder: Path) -> bool:
    """Whether a folder holds an index, or the remains of one."""
    with suppress(OSError, ValueError, TypeError, RecursionError):
        if any(re.fullmatch(segment_file.NAME, name) for name in os.listdir(folder)):
            return True
        content = json.loads((folder / MANIFEST_NAME).read_bytes())
        return "msindex" in content and "segments" in content
    return False


def check_target(folder: Path, overwrite: bool) -> None:
    """A new index needs an empty place. What an interrupted first save left counts as empty."""
    if not os.path.lexists(folder) or (folder.is_dir() and all(map(_is_ours, os.listdir(folder)))):
        return
    if not (looks_like_index(folder) and (folder / MANIFEST_NAME).exists()):
        raise InputError(
            f"{folder} exists and is not an index, so it is left alone. Choose another path."
        )
    if not overwrite:
        raise refusal(f"{folder} already holds an index.", Remedy("To replace it", overwrite=True))


def _entries(snapshot: Snapshot) -> tuple[Stored, ...]:
    return tuple(segment.stored for segment in snapshot.segments if segment.stored)


def load(folder: Path, seen: Snapshot | None = None) -> tuple[Snapshot, Home]:
    """The index as it is now. What was `seen` is not opened again."""
    already = {one.stored.file: one for one in (seen.segments if seen else ()) if one.stored}
    while True:
        data = manifests.read_bytes(folder)
        manifest = manifests.decode(data, folder)
        home = Home(folder.absolute(), manifest.identity)
        if seen and (_entries(seen), seen.next_key) == (manifest.segments, manifest.next_key):
            return seen, home
        try:
            segments = tuple(
                same
                if (same := already.get(one.file)) and same.stored == one
                else open_segment(folder, one, manifest.settings)
                for one in manifest.segments
            )
            break
        except StorageError:
            if manifests.read_bytes(folder) == data:  # otherwise a writer has just moved on
                raise
    next_id = manifest.next_id
    if next_id is None:
        next_id = id_after((name for one in segments for name in one.names.values()), 0)
    snapshot = Snapshot(manifest.settings, segments, manifest.next_key, next_id)
    try:
        check_series(snapshot)
    except ValueError as error:
        raise StorageError(
            f"{folder} is damaged: {error}. Restore it from a backup, or build again."
        ) from None
    return snapshot, home


def opened(folder: Path) -> tuple[Snapshot, Home]:
    """The index as `load` gives it, with every byte verified if that is quick."""
    snapshot, home = load(folder)
    if sum(one.bytes for one in _entries(snapshot)) <= _VERIFIED_BYTES:
        verify_all(snapshot.segments)
    return snapshot, home


def _remove_unused(folder: Path) -> None:
    used: set[str] = set()
    with suppress(OSError, StorageError):  # if in doubt, keep everything
        if (folder / MANIFEST_NAME).exists():
            used = {
                one.file for one in manifests.decode(manifests.read_bytes(folder), folder).segments
            }
        for name in set(filter(_is_ours, os.listdir(folder))) - used - {_LOCK}:
            remove_when_free(folder / name)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the only writer, waiting for any other. The lock dies with its process."""
    from filelock import FileLock

    try:
        if (folder / _LOCK).is_symlink():
            raise StorageError(f"{folder / _LOCK} is a link. Remove it.")
        with FileLock(folder / _LOCK):
            try:
                yield
            finally:
                _remove_unused(folder)
    except OSError as error:
        raise StorageError(
            f"Cannot write to {folder}: {error.strerror or error}. Any index there is still whole."
        ) from None


def store(segment: Segment, folder: Path, settings: Settings) -> Segment:
    """The segment, written into the folder and mapped from there."""
    return open_segment(folder, write_segment(segment, folder), settings)


def publish(folder: Path, snapshot: Snapshot, identity: str | None = None) -> None:
    """Make a snapshot, whose segments are all stored in the folder, the index."""
    stored = _entries(snapshot)
    assert len(stored) == len(snapshot.segments)
    manifest = Manifest(
        identity or uuid.uuid4().hex, snapshot.settings, snapshot.next_key, stored, snapshot.next_id
    )
    (folder / _NEXT_MANIFEST).unlink(missing_ok=True)
    with created_like(folder / _NEXT_MANIFEST, folder / MANIFEST_NAME) as file:
        file.write(manifests.encode(manifest))
        sync_file(file)
    sync_folder(folder)
    patiently(lambda: os.replace(folder / _NEXT_MANIFEST, folder / MANIFEST_NAME))
    sync_folder(folder)


@contextmanager
def creating(folder: Path, overwrite: bool) -> Iterator[None]:
    """Hold a folder while a new index is written into it."""
    is_new = not os.path.lexists(folder)
    try:
        check_target(folder, overwrite)
        folder.mkdir(parents=True, exist_ok=True)
        if is_new:
            sync_folder(folder.absolute().parent)
    except OSError as error:
        raise StorageError(f"Cannot create {folder}: {error.strerror}.") from None
    with locked(folder):
        check_target(folder, overwrite)
        yield


def change(home: Home, seen: Snapshot, apply: Callable[[Snapshot], Snapshot]) -> Snapshot:
    """The index after a change.

    That is applied to the index as it is now, which may be newer than `seen`.
    """
    folder = home.folder
    manifests.read_bytes(folder)  # taking the lock would bring a deleted folder back
    with locked(folder):
        current, now = load(folder, seen)
        if now.identity != home.identity:
            raise StorageError(
                f"{folder} was replaced by another index since it was opened. Open it again."
            )
        changed = apply(current)
        segments = tuple(
            s if s.stored else store(s, folder, changed.settings) for s in changed.segments
        )
        changed = replace(changed, segments=segments).knowing(changed, *OF_SERIES, "pieces")
        publish(folder, changed, home.identity)
    return changed


def verify(folder: Path, progress: Report | None = None) -> int:
    """Check every byte, and return how many there are."""
    while True:
        data = manifests.read_bytes(folder)
        manifest = manifests.decode(data, folder)
        done = 0
        if manifests.encode(manifest) != data:
            raise StorageError(f"{folder / MANIFEST_NAME} was altered. Restore it from a backup.")
        load(folder)
        total = sum(one.bytes for one in manifest.segments)
        try:
            for one in manifest.segments:
                if segment_file.file_checksum(folder / one.file) != one.crc32:
                    raise segment_file.mismatch(folder / one.file)
                done += one.bytes
                if progress:
                    progress(done, total)
            return done + len(data)
        except OSError as error:
            if manifests.read_bytes(folder) == data:
                raise StorageError(f"{error.filename} cannot be read: {error.strerror}.") from None
