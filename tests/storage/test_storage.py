"""Stored indexes: opening, damage, killed writers, a full disk, and several writers."""

import errno
import gc
import json
import multiprocessing
import os
import shutil
import signal
import sys
import zlib

import numpy as np
import oracle
import pandas as pd
import pytest

import msindex
from msindex import InputError, StorageError
from msindex.cli.streaming import build_stored
from msindex.readers.options import ReadOptions
from msindex.storage import folder
from msindex.support.tuning import Tuning

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


@pytest.fixture
def data(rng):
    return {"a": rng.normal(size=(2, 400)), ("b", 1): rng.normal(size=(2, 300))}


@pytest.fixture
def path(tmp_path, data):
    msindex.build(data, 20).save(tmp_path / "index")
    return tmp_path / "index"


def contents(path):
    folder.verify(path)
    index = msindex.open(path)
    return {name: index.values(name).tolist() for name in index.series}


def in_child(work, *arguments):
    context = multiprocessing.get_context("fork" if hasattr(os, "fork") else "spawn")
    child = context.Process(target=work, args=arguments)
    child.start()
    return child


def test_an_opened_index_answers_and_is_mapped(path, data):
    index = msindex.open(path)
    oracle.check(index.search(data["a"][:, 5:25] + 0.1), data, data["a"][:, 5:25] + 0.1)
    assert not index._snapshot.segments[0].samples.values.flags.owndata


def test_saving_never_overwrites_unasked(path, tmp_path, data):
    index = msindex.build(np.arange(9.0))
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "manifest.json").write_text('{"name": "my app"}')
    for target in (tmp_path / "mine", tmp_path / "mine" / "manifest.json"):
        with pytest.raises(InputError, match="not an index"):
            index.save(target, overwrite=True)
    assert os.listdir(tmp_path / "mine") == ["manifest.json"]
    with pytest.raises(InputError, match="overwrite=True"):
        index.save(path)
    (path / "notes.txt").write_text("keep")
    old = msindex.open(path)
    index.save(path, overwrite=True)
    assert list(contents(path)) == [0] and (path / "notes.txt").exists()
    np.testing.assert_array_equal(old.values("a"), data["a"])
    with pytest.raises(StorageError, match="replaced"):
        old.remove("a")
    if sys.platform == "win32":  # it removes no file that is mapped
        del old
        gc.collect()
    assert len(list(path.glob("segment-*"))) == 1


def test_a_stale_handle_builds_on_the_newer_change(path):
    first, second = msindex.open(path), msindex.open(path)
    first.add({"c": np.ones((2, 5))})
    assert "c" not in second.series
    second.save(path, overwrite=True)
    second.remove("a")
    assert list(contents(path)) == [("b", 1), "c"]


def add_series(path, name):
    index = msindex.open(path)
    for at in range(15):
        index.add({f"{name}{at}": np.full((2, 30), at)})


def test_writers_take_turns_while_a_reader_opens(path):
    writers = [in_child(add_series, path, name) for name in "xy"]
    counts = [2]
    while any(writer.is_alive() for writer in writers):
        counts.append(len(contents(path)))
    assert [writer.exitcode for writer in writers] == [0, 0]
    assert counts == sorted(counts) and len(contents(path)) == 32


CHANGES = {
    "add": lambda path: msindex.open(path).add({"c": np.ones((2, 50))}),
    "extend": lambda path: msindex.open(path).extend("a", np.ones((2, 50))),
    "remove": lambda path: msindex.open(path).remove("a"),
    "replace": lambda path: msindex.build(np.arange(50.0), 9).save(path, overwrite=True),
}


def fail_at_step(step, fail):
    """Have `fail` called before the given write, sync, swap or removal."""
    steps = iter(range(10**6))

    def guard(function):
        def guarded(*arguments, **options):
            if next(steps) == step:
                fail()
            return function(*arguments, **options)

        return guarded

    for owner, name in [(os, "fsync"), (os, "replace"), (os, "unlink"), (zlib, "crc32")]:
        setattr(owner, name, guard(getattr(owner, name)))  # a checksum follows each write


def die_in(change, path, step):
    fail_at_step(step, lambda: os.kill(os.getpid(), signal.SIGKILL))
    CHANGES[change](path)


@needs_fork
@pytest.mark.parametrize("change", CHANGES)
def test_a_kill_at_any_step_leaves_the_old_or_the_new(path, tmp_path, change):
    done = shutil.copytree(path, tmp_path / "done")
    CHANGES[change](done)
    states, seen = [contents(path), contents(done)], []
    for step in range(200):
        copy = shutil.copytree(path, tmp_path / str(step))
        child = in_child(die_in, change, copy, step)
        child.join()
        seen.append(states.index(contents(copy)))
        index = msindex.open(copy)  # the lock is free again, and leftovers are cleared
        index.add({"later": np.ones((len(index.channels), 9))})
        assert len(list(copy.glob("segment-*"))) == len(index._snapshot.segments)
        if child.exitcode != -signal.SIGKILL:
            break
    assert (
        child.exitcode == 0
        and seen == sorted(seen)
        and seen.count(0) > 5 < len(seen)
        and seen.count(1) > 1
    )


@needs_fork
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("room", [100, 3000])
def test_a_full_disk_leaves_the_old_index(path, change, room):
    """A limit on file size makes the operating system itself fail the write."""
    import resource

    before, files = contents(path), set(path.glob("segment-*"))

    def work():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        with pytest.raises(StorageError, match=os.strerror(errno.EFBIG)):
            CHANGES[change](path)

    child = in_child(work)
    child.join()
    assert child.exitcode == 0
    assert contents(path) == before and set(path.glob("segment-*")) == files


def edit_manifest(path, edit, resign):
    content = json.loads((path / "manifest.json").read_text())
    checksum = content.pop("msindex")
    edit(content)
    if resign:
        checksum = zlib.crc32(json.dumps(content, sort_keys=True).encode())
    (path / "manifest.json").write_text(json.dumps({"msindex": checksum, **content}))


@pytest.mark.parametrize("resign", [False, True])
@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.update(format=4), "newer format 4.*Upgrade"),
        (
            lambda m: m["segments"][0].update(file="../" + m["segments"][0]["file"]),
            "not a segment file in this",
        ),
        (lambda m: m["segments"][0].update(bytes=5), "checksum|should have"),
        (lambda m: m["segments"][0].update(own_to=[[0, 9999]]), "checksum|cannot end"),
        (lambda m: m["segments"].append(m["segments"][0]), "damaged"),
        (lambda m: m["settings"].update(window=21), "checksum|disagrees"),
        (lambda m: m["settings"].update(normalize=False), "checksum|disagrees"),
        (lambda m: m["settings"].update(time_dtype="int64"), "checksum|disagrees"),
        (lambda m: m["settings"]["channels"].append("x"), "checksum|disagrees"),
        (lambda m: m.update(next_key=1), "damaged"),
        (lambda m: m.pop("settings"), "damaged"),
    ],
)
def test_a_manifest_that_is_wrong(path, edit, message, resign):
    edit_manifest(path, edit, resign)
    with pytest.raises(StorageError, match=message):
        msindex.open(path)


@pytest.mark.parametrize("pattern", ["manifest.json", "segment-*"])
@pytest.mark.parametrize("keep", [None, 0, 100])
def test_a_missing_or_truncated_file(path, pattern, keep):
    (file,) = path.glob(pattern)
    file.unlink() if keep is None else os.truncate(file, keep)
    with pytest.raises(StorageError, match=file.name):
        msindex.open(path)


@pytest.mark.skipif(os.name != "posix", reason="making a link takes a privilege")
def test_a_link_out_of_the_folder(path, tmp_path):
    (file,) = path.glob("segment-*")
    file.symlink_to(file.rename(tmp_path / "elsewhere"))
    with pytest.raises(StorageError, match="it is a link"):
        msindex.open(path)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("pattern", ["manifest.json", "segment-*"])
def test_check_finds_any_flipped_bit_and_search_never_crashes(path, data, rng, pattern):
    (file,) = path.glob(pattern)
    whole = file.read_bytes()
    for at in [*rng.integers(len(whole), size=150), *range(len(whole) - 400, len(whole), 3)]:
        damaged = bytearray(whole)
        damaged[at] ^= 1 << rng.integers(8)
        file.write_bytes(damaged)
        with pytest.raises(StorageError):
            folder.verify(path)
        try:
            msindex.open(path).search(data["a"][:, :20], method="index")
        except StorageError:
            continue


@pytest.mark.parametrize("order", [["series", "time"], ["time", "series"]])
def test_streaming_one_parquet_file_equals_a_build_in_memory(tmp_path, rng, order):
    table = pd.DataFrame(
        {"series": np.repeat(["x", "y"], 1500), "time": np.tile(np.arange(1500), 2)}
    )
    table["a"] = np.where(rng.random(3000) < 0.1, np.nan, rng.normal(size=3000))
    table.sort_values(order).to_parquet(tmp_path / "big.parquet")
    building = {"window": 16, "normalize": True, "fill": 2, "max_gap": None}
    build_stored(
        tmp_path / "big.parquet",
        tmp_path / "ix",
        False,
        ReadOptions(),
        building,
        1,
        Tuning(stored_values=900),
    )
    stored, fresh = msindex.open(tmp_path / "ix"), msindex.build(table, **building)
    assert len(stored._snapshot.segments) >= 10
    for length in (16, 100):
        query = rng.normal(size=length)
        assert list(stored.search(query, 5000, exclusion=0)) == list(
            fresh.search(query, 5000, exclusion=0)
        )


def test_a_failed_streaming_build_keeps_the_old_index(path, tmp_path):
    before, files = contents(path), [tmp_path / "1.csv", tmp_path / "2.csv"]
    files[0].write_text("a\n1\n2\n3\n")
    files[1].write_text("a\n1\noops\n3\n4\n")
    building = {"window": None, "normalize": True, "fill": 0, "max_gap": None}
    with pytest.raises(InputError, match="oops"):
        build_stored(files, path, True, ReadOptions(), building, 1, Tuning(stored_values=1))
    assert contents(path) == before and len(list(path.glob("segment-*"))) == 1
