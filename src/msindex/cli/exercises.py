"""Small calls that together use every kernel."""

from dataclasses import replace

import numpy as np

import msindex
from msindex.support.aliases import Keywords
from msindex.support.tuning import DEFAULT

_WALK = np.random.default_rng(0).normal(size=2000).cumsum()
_LENGTH = 50  # rows
_QUERY = _WALK[:_LENGTH]


def _index(length: int | None = None) -> "msindex.Index":
    every_step: Keywords = {"_tuning": replace(DEFAULT, weigh_costs=False)}
    return msindex.build(_WALK, length, **every_step)


def sweep() -> None:
    _index().search(_QUERY)


def all_pairs() -> None:
    _index().matrix_profile(_LENGTH)


def warp() -> None:
    _ = _index().search(_QUERY, warp=2)[0].path


def discords() -> None:
    _index().discords(_LENGTH, 1)


def stretch() -> None:
    _index().search(_QUERY, stretch=0.1)


def many_queries() -> None:
    _index().search_many([_WALK[at : at + _LENGTH] for at in range(40)])


def motifs() -> None:
    _index().motifs(_LENGTH, 1)


def tree() -> None:
    _index(_LENGTH).search(_QUERY, 1, method="index")


def baseline() -> None:
    msindex.watch([_index().baseline(_LENGTH)]).feed(100 * _WALK)


def alerts() -> None:
    msindex.watch([msindex.Pattern([_QUERY], min_similarity=0.5)]).feed(_WALK)


def profiles() -> None:
    for band in (0, 2):
        _index().profile(_QUERY, 0, warp=band)


def copies() -> None:
    msindex.build(np.sin(np.arange(20_000) / 9)).discords(_LENGTH, 1)


# Processes take them in this order. The slowest kernel comes first, and then the calls that can
# go on while it is being compiled.
EXERCISES = [sweep, all_pairs, profiles, discords, warp, stretch, many_queries, motifs]
EXERCISES += [tree, baseline, alerts, copies]
