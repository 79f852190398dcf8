"""Writers that are killed at random moments lose no change that they acknowledged."""

import itertools
import os
import shutil
import signal
import time

import numpy as np
import pytest
from stored import recipe
from test_formats import copy_of
from test_storage import in_child, needs_fork

import msindex
from msindex.storage import folder, upgrade

_KILLS_PER_INDEX = 10
_FIRST_ROWS = len(recipe.TIMES)


def write_for_ever(path, pipe, upgrades):
    """Row n holds n. Now and then many come at once, which leads to a merge."""
    if upgrades:
        upgrade.upgrade(path)
    index = msindex.open(path)
    for turn in itertools.count():
        rows = index.rows(7) + np.arange(30 if turn % 13 == 12 else 1)
        index.extend(7, [rows, -rows], np.datetime64("2025-01-01T00") + rows.astype("m8[h]"))
        os.write(pipe, int(rows[-1] + 1).to_bytes(8, "little"))


@needs_fork
@pytest.mark.parametrize("kills", [20, pytest.param(1000, marks=pytest.mark.long)])
def test_no_acknowledged_change_is_lost(tmp_path, rng, kills):
    msindex.build(np.arange(99.0), 9).search(np.arange(9.0))  # the children inherit the kernels
    acknowledged = 0
    for kill in range(kills):
        if kill % _KILLS_PER_INDEX == 0:
            shutil.rmtree(tmp_path / "old", ignore_errors=True)
            path, rows = copy_of(1, tmp_path), _FIRST_ROWS
        reader, writer = os.pipe()
        child = in_child(write_for_ever, path, writer, kill % 20 < 10)
        os.close(writer)
        time.sleep(rng.uniform(0, 0.03 * (1 + kill % _KILLS_PER_INDEX)))
        child.kill(), child.join()
        assert child.exitcode == -signal.SIGKILL
        with os.fdopen(reader, "rb") as pipe:
            told = np.frombuffer(pipe.read(), "<i8")
        folder.verify(path)
        values, acknowledged = msindex.open(path).values(7), acknowledged + len(told)
        assert values.shape[1] >= (rows := max([rows, *told]))
        np.testing.assert_array_equal(values[:, :_FIRST_ROWS], recipe.values()[7])
        np.testing.assert_array_equal(values[0, _FIRST_ROWS:], range(_FIRST_ROWS, values.shape[1]))
    assert acknowledged
