import gc
from collections import Counter

import numpy as np
import pytest

from msindex.cli import main

QUICK_CASES = 6  # of each test


def pytest_addoption(parser):
    parser.addoption(
        "--quick", action="store_true", help="A few cases of each test, and no other processes."
    )
    parser.addoption("--cases", type=int, help="So many cases of each test, for a slow machine.")


def starts_processes(item):
    module = vars(item.module)
    return item.get_closest_marker("xdist_group") or "subprocess" in module


def pytest_collection_modifyitems(config, items):
    is_quick = config.getoption("--quick")
    if most := config.getoption("--cases") or is_quick * QUICK_CASES:
        seen, kept = Counter(), []
        for item in items:
            seen[item.function] += 1
            if seen[item.function] <= most and not (is_quick and starts_processes(item)):
                kept.append(item)
        items[:] = kept


def pytest_collection_finish():
    gc.freeze()  # or each full collection would go through all that the imports have made


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def run(capsys):
    def command(*arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        assert stopped.value.code == status, output.err
        return output

    return command


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current one, with the pattern of a pulse in it."""
    from watched import pulse_pattern

    monkeypatch.chdir(tmp_path)
    pulse_pattern().save("pulse.json")
    return tmp_path
