"""How each format's stored index was made. Never remake one: releases must open it as it is."""

import numpy as np
import pandas as pd

import msindex

WINDOW = 12
TIMES = pd.date_range("2024-01-01", periods=120, freq="h", tz="Europe/Paris")
MILLISECONDS = 250 * np.arange(120)


def values():
    """Simulated, from integers alone, so that they are the same everywhere."""
    steps = (np.arange(720) ** 3 % 97 - 48).reshape(3, 2, 120)
    return dict(zip(["north", 7, "gone"], steps.cumsum(axis=2) / 8, strict=True))


def store(path):
    """Format 1."""
    tables = {name: pd.DataFrame({"a": a, "b": b}, TIMES) for name, (a, b) in values().items()}
    msindex.build(tables, WINDOW, normalize=False, fill=1, max_gap="2h").save(path)
    msindex.open(path).remove("gone")


def store_with_unit(path):
    """Format 3: the times count milliseconds."""
    tables = {
        name: pd.DataFrame({"Time (ms)": MILLISECONDS, "a": a, "b": b})
        for name, (a, b) in values().items()
    }
    msindex.build(tables, WINDOW, normalize=False, fill=1, max_gap="1s").save(path)
    msindex.open(path).remove("gone")


def store_grown(path):
    """Format 2: the last rows of "north" lie in a bare segment."""
    tables = {name: pd.DataFrame({"a": a, "b": b}, TIMES) for name, (a, b) in values().items()}
    first = tables | {"north": tables["north"][:-2]}
    msindex.build(first, WINDOW, normalize=False, fill=1, max_gap="2h").save(path)
    msindex.open(path).remove("gone")
    msindex.open(path).extend("north", tables["north"][-2:])
