"""What differs on Windows. It runs there too, with `make test-windows`."""

import gzip
import json
import os
import subprocess
import sys
import tempfile
import zipfile

import numpy as np
import psutil
import pytest

import msindex
from msindex.cli import commands
from msindex.readers.formats import packing
from msindex.support.platforms import shell_line
from msindex.support.quota import memory_bytes

WORDS = ["plain", "two words", "a&b|c<d>^", "it's", 'a "b&c', "C:\\my logs\\", "*.csv", "", "{a}"]


def test_a_printed_command_survives_the_shell():
    show = [sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))"]
    assert json.loads(subprocess.check_output(shell_line(show + WORDS), shell=True)) == WORDS


def test_globs_reach_the_command_as_they_are(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("x\n1\n2\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["msindex", "info", "*.csv"])
    seen = []
    monkeypatch.setattr(commands._actions(), "info", lambda paths, *_, **__: seen.extend(paths))
    with pytest.raises(SystemExit, match="0"):
        msindex.cli.main()
    assert seen == ["*.csv"]


def test_watch_takes_a_glob_of_patterns(tmp_path, run):
    for name in "ab":
        msindex.Pattern([[0, 5, 1]], name=name, min_similarity=0.99).save(tmp_path / f"{name}.json")
    np.save(tmp_path / "rows.npy", [0.0, 0, 5, 1, 1])
    alerts = run("watch", tmp_path / "*.json", "--data", tmp_path / "rows.npy").out.splitlines()
    assert [json.loads(one)["pattern"] for one in alerts] == ["a", "b"]


def test_the_memory_is_known(tmp_path):
    assert memory_bytes(tmp_path) == pytest.approx(psutil.virtual_memory().total, rel=0.05)


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has drives")
def test_files_on_two_drives(tmp_path):
    if tmp_path.drive.lower() == os.path.splitdrive(__file__)[0].lower():
        pytest.skip("the tests and the temporary folder are on one drive")
    with tempfile.TemporaryDirectory(dir=os.path.dirname(__file__)) as other:
        paths = [os.path.join(folder, "log.npy") for folder in (tmp_path, other)]
        for path in paths:
            np.save(path, np.arange(5.0))
        assert [name[0] for name in msindex.read(paths).series] == [path[0] for path in paths]


@pytest.mark.parametrize("array", [np.arange(9.0), np.zeros((2, 2, 2, 2))], ids=["good", "refused"])
@pytest.mark.parametrize("name", ["rows.zip", "rows.npy.gz"])
def test_an_unpacked_array_leaves_nothing_behind(tmp_path, monkeypatch, array, name):
    np.save(tmp_path / "rows.npy", array)
    with zipfile.ZipFile(tmp_path / "rows.zip", "w") as archive:
        archive.write(tmp_path / "rows.npy", "rows.npy")
    (tmp_path / "rows.npy.gz").write_bytes(gzip.compress((tmp_path / "rows.npy").read_bytes()))
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    if array.ndim == 1:
        assert msindex.build(tmp_path / name).values("rows").tolist() == [array.tolist()]
    else:
        with pytest.raises(msindex.InputError, match=r"dimensions|axes|shape"):
            msindex.read(tmp_path / name)
    assert not list(scratch.iterdir())


def test_a_log_can_be_rotated_in_the_middle_of_a_read(tmp_path):
    (log := tmp_path / "log.csv").write_bytes(b"a\r\n1\r\n")
    with packing.opened(log) as file:
        log.rename(tmp_path / "log.csv.1")
        log.write_bytes(b"a\r\n")
        (tmp_path / "log.csv.1").unlink()
        assert file.read() == b"a\r\n1\r\n"
    with pytest.raises(FileNotFoundError), packing.opened(tmp_path / "log.csv.1"):
        pass
