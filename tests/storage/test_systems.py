"""Limits and habits of operating systems. Those of macOS, Windows and mounts are mocked."""

import errno
import json
import os
import stat
import subprocess
import sys

import numpy as np
import pytest

import msindex
from msindex import StorageError
from msindex.storage import segment_file, system
from msindex.support.quota import cores_in_quota

needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")

MANY_SEGMENTS = """
import resource, sys, numpy as np, msindex
from msindex.support.tuning import Tuning
resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
data = np.random.default_rng(0).normal(size=(5000, 1, 130))
msindex.build(data, 20, _tuning=Tuning(segment_values=1)).save(sys.argv[1])
index = msindex.open(sys.argv[1])
assert len(index._snapshot.segments) == 5000
assert index.search(data[4321, :, 7:27], 1).series.tolist() == [4321]
"""


@pytest.fixture
def index(tmp_path):
    msindex.build(np.arange(50.0), 9).save(tmp_path / "ix")
    return msindex.open(tmp_path / "ix")


@needs_posix
def test_five_thousand_segments_with_256_descriptors(tmp_path):
    subprocess.run([sys.executable, "-c", MANY_SEGMENTS, tmp_path / "ix"], check=True)


@needs_posix
def test_a_mapping_lasts_as_long_as_its_arrays(tmp_path, monkeypatch):
    (tmp_path / "x").write_bytes(b"abc")
    unmapped, munmap = [], system._libc().munmap
    monkeypatch.setattr(system._libc(), "munmap", lambda *span: unmapped.append(munmap(*span)))
    with (tmp_path / "x").open("rb") as file:
        array = np.frombuffer(system.mapped(file, 3), np.uint8)[1:]
    before = len(unmapped)
    assert array.tobytes() == b"bc" and not array.flags.writeable
    del array
    assert unmapped[before:] == [0]


def test_a_limit_is_not_called_damage(index, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOMEM, os.strerror(errno.ENOMEM))

    monkeypatch.setattr(segment_file, "mapped", refuse)
    with pytest.raises(StorageError, match="cannot be opened") as caught:
        msindex.open(tmp_path / "ix")
    assert "backup" not in str(caught.value)


@needs_posix
@pytest.mark.parametrize("number", [errno.EINVAL, errno.EIO])
def test_a_folder_that_cannot_be_synced(index, tmp_path, monkeypatch, number):
    def fsync(descriptor, plain=os.fsync):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(number, os.strerror(number))
        plain(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    if number == errno.EINVAL:
        index.extend(0, [1.0])
    else:
        with pytest.raises(StorageError):
            index.extend(0, [1.0])
    assert msindex.open(tmp_path / "ix").rows(0) == 50 + (number == errno.EINVAL)


@needs_posix
def test_a_full_sync_where_there_is_one(index, monkeypatch):
    import fcntl

    calls = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: calls.append(command))
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    index.extend(0, [1.0])
    assert calls == [51] * 4


@needs_posix
@pytest.mark.parametrize("mode", [0o600, 0o666])
def test_saving_again_keeps_the_permissions(index, tmp_path, mode):
    pattern = msindex.Pattern([np.arange(9.0)])
    pattern.save(tmp_path / "p.json")
    for path in (tmp_path / "p.json", *(tmp_path / "ix").iterdir()):
        path.chmod(mode)
    pattern.save(tmp_path / "p.json")
    index.extend(0, [1.0])
    msindex.build(np.arange(60.0)).save(tmp_path / "ix", overwrite=True)
    files = [tmp_path / "p.json", *(tmp_path / "ix").glob("[ms]*")]
    assert len(files) == 3 and {stat.S_IMODE(one.stat().st_mode) for one in files} == {mode}


def test_a_reader_that_holds_up_the_swap(index, tmp_path, monkeypatch):
    refusals = [PermissionError(errno.EACCES, "Access is denied")] * 3

    def replace(*paths, plain=os.replace):
        if refusals:
            raise refusals.pop()
        plain(*paths)

    monkeypatch.setattr(os, "replace", replace)
    index.extend(0, [1.0])
    assert msindex.open(tmp_path / "ix").rows(0) == 51


@pytest.mark.parametrize("form", ["csv", "json"])
def test_ids_survive_a_code_page(tmp_path, form):
    msindex.build({"東京": np.arange(50.0) ** 2}).save(tmp_path / "ix")
    command = [sys.executable, "-m", "msindex", "search", tmp_path / "ix", "--format", form]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    output = subprocess.check_output(
        [*command, "--start=0", "--length=9"], env=environment
    ).decode()
    assert "東京" in (output if form == "csv" else json.loads(output)[0]["series"])


@pytest.mark.parametrize(
    ("group", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "max 100000"}, 1),
        ("3:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, np.inf),
    ],
)
def test_a_containers_quota(tmp_path, group, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": group, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cores_in_quota(tmp_path) == cores
