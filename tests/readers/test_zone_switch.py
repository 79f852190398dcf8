"""Polars' switch for unknown zones is on while anything is read, and then as the user left it."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

from msindex.readers.objects.frames import any_zone

SWITCH = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR"


def test_reads_overlap_and_the_last_turns_it_off(monkeypatch):
    monkeypatch.delenv(SWITCH, raising=False)
    began, other_ended = threading.Event(), threading.Event()

    def read():
        with any_zone():
            began.set()
            assert other_ended.wait(30)
            return os.environ.get(SWITCH)

    with ThreadPoolExecutor(1) as pool:
        with any_zone():
            later = pool.submit(read)
            assert began.wait(30)
        other_ended.set()
        assert later.result() == "1"
    assert SWITCH not in os.environ


def test_the_users_setting_stays(monkeypatch):
    monkeypatch.setenv(SWITCH, "0")
    with any_zone():
        assert os.environ[SWITCH] == "0"
    assert os.environ[SWITCH] == "0"
