"""Indexes stored by each release open whole, and are upgraded safely."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import oracle
import pytest
from stored import recipe

import msindex
from msindex.cli import main
from msindex.storage import folder, upgrade
from msindex.support.tuning import Tuning


@pytest.fixture
def old(tmp_path):
    return copy_of(1, tmp_path)


def copy_of(number, tmp_path):
    return shutil.copytree(Path(recipe.__file__).with_name(f"format-{number}"), tmp_path / "old")


def format_of(path):
    return json.loads((path / "manifest.json").read_text())["format"]


def files_in(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


def assert_whole(path, times=recipe.TIMES):
    folder.verify(path)
    data, index = recipe.values(), msindex.open(path)
    del data["gone"]
    assert index.series[:2] == list(data)
    for name, values in data.items():
        np.testing.assert_array_equal(index.values(name), values)
    object.__setattr__(index._snapshot.settings, "tuning", Tuning(weigh_costs=False))
    for length, method in [(recipe.WINDOW, "index"), (30, "auto"), (60, "auto")]:
        for normalize in (False, True):
            query = data[7][:, 40 : 40 + length] + 0.5
            options = {"normalize": normalize, "within": list(data)}
            matches = index.search({"a": query[0], "b": query[1]}, 2, method=method, **options)
            oracle.check(matches, data, query, 2, **options)
            assert matches[0].start_time == times[matches[0].start]
    assert matches.stats["pruned_by_blocks"] > 0


@pytest.mark.parametrize("number", [1, 2])
def test_each_format_opens_whole_and_grows(number, tmp_path):
    path = copy_of(number, tmp_path)
    assert format_of(path) == number
    assert_whole(path)
    msindex.open(path).extend(7, [1, 2], "2024-01-06 00:00")
    assert msindex.open(path).values(7, -1).tolist() == [[1], [2]]
    assert format_of(path) == 3


def test_format_3_keeps_the_unit_of_its_times(tmp_path):
    path = copy_of(3, tmp_path)
    assert format_of(path) == 3
    assert_whole(path, recipe.MILLISECONDS)
    assert msindex.open(path).search_like(7, 0, "5s")[0].values.shape == (2, 20)
    msindex.open(path).extend(7, [[1, 2], [3, 4]], [30_750, 31_751])
    with pytest.raises(msindex.InputError, match="max_gap, before row 121"):
        msindex.open(path).search_like(7, 110, 12)


def test_reading_writes_nothing(old):
    before = files_in(old)
    os.chmod(old, 0o555)
    assert_whole(old)
    assert files_in(old) == before


def test_a_copy_of_an_old_index_is_whole(old, tmp_path):
    msindex.open(old).save(tmp_path / "copy")
    assert_whole(tmp_path / "copy")
    assert upgrade.upgrade(tmp_path / "copy") == 1
    assert_whole(tmp_path / "copy")


def test_the_command_rebuilds_old_segments_once(old, capsys):
    for count in ("1 segment.", "0 segments."):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(["upgrade", str(old)])
        assert count in capsys.readouterr().out
    assert_whole(old)
    assert format_of(old) == 3


def test_a_failed_upgrade_leaves_the_old_format(old, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    before = files_in(old)
    monkeypatch.setattr(os, "replace", full_disk)
    with pytest.raises(msindex.StorageError, match="No space"):
        upgrade.upgrade(old)
    assert files_in(old) == before | {name: b"" for name in os.listdir(old) if "lock" in name}


def flip_a_value(path):
    file = max(path.glob("segment-*"), key=lambda one: one.stat().st_size)
    with file.open("r+b") as segment:
        segment.seek(16 + int.from_bytes(segment.read(16)[8:], "little") + 80)
        byte = segment.read(1)[0]
        segment.seek(-1, os.SEEK_CUR)
        segment.write(bytes([byte ^ 1]))


@pytest.mark.parametrize("copy", ["merge", "save", "upgrade"])
def test_damage_is_never_copied_under_a_new_checksum(copy, old, tmp_path, monkeypatch):
    flip_a_value(old)
    with pytest.raises(msindex.StorageError, match="checksum"):
        msindex.open(old)
    monkeypatch.setattr(folder, "_VERIFIED_BYTES", 0)
    index, times = msindex.open(old), recipe.TIMES + (recipe.TIMES[-1] - recipe.TIMES[0]) * 2
    with pytest.raises(msindex.StorageError, match="checksum"):
        if copy == "merge":
            index.extend(7, np.ones((2, 120)), times)
        elif copy == "save":
            index.save(tmp_path / "copy")
        else:
            upgrade.upgrade(old)
    with pytest.raises(msindex.StorageError, match="checksum"):
        folder.verify(old)
