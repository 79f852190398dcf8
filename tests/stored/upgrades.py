"""Calls whose defaults have changed, each with its upgrade step. All data is simulated.

`upgrades.json` has what commit c3936b2 gave without the steps. It ran this file to write it.
"""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import msindex

BUMP = np.hanning(40)
RESULTS = Path(__file__).with_suffix(".json")


def bumps(sizes=(30,) * 25, pause=60):
    values = np.concatenate([np.append(np.zeros(pause), size * BUMP) for size in sizes])
    return values + 0.002 * np.sin(np.arange(len(values)) ** 2)


def table(values, minutes=None):
    minutes = np.arange(len(values)) if minutes is None else minutes
    times = pd.Timestamp("2031-01-01") + pd.to_timedelta(minutes, "min")
    return pd.DataFrame({"time": times, "a": values})


def starts(matches):
    return sorted(matches.start.tolist())


def cells(found):
    return [np.nan_to_num(found[one], nan=-1).round(6).tolist() for one in found]


def spacing(**step):
    return starts(msindex.search(bumps((30, 20)), BUMP, 12, **step))


def pattern_spacing(**step):
    pattern = msindex.Pattern([BUMP], min_similarity=0.5, **step)
    return starts(msindex.search(np.sin(np.arange(300) / 4.5) + bumps((1, 2, 3)), pattern, None))


def limit_without_k(**step):
    return len(msindex.search(bumps(), BUMP, min_similarity=0.99, **step))


def least_size(**step):
    pattern = msindex.Pattern([30 * BUMP], min_similarity=0.9, **step)
    return starts(msindex.search(bumps((30, 0.1, 20)), pattern))


def mode_of_a_match(**step):
    index = msindex.build(bumps((30, 3, 29, 10)))
    match = index.search(30 * BUMP, 1, normalize=False)[0]
    return index.search(match, 2, **step).distance.round(4).tolist()


def empty_cell(**step):
    values = bumps((30, 20, 25))
    values[180] = np.nan
    return starts(msindex.search(table(values), BUMP, None, min_similarity=0.99, **step))


def outage(**step):
    minutes = np.arange(300) + 43_200 * (np.arange(300) >= 180)
    data = table(bumps((30, 20, 25)), minutes)
    return starts(msindex.search(data, BUMP, None, min_similarity=0.99, **step))


def uneven_steps(**step):
    minutes = (1 + np.arange(300) ** 2 % 7).cumsum()
    return starts(msindex.search(table(bumps((30, 20, 25)), minutes), BUMP, 3, **step))


def other_step(**step):
    query = table(BUMP, 5 * np.arange(40))
    return starts(msindex.build(table(bumps((30, 20, 25)))).search(query, 3, **step))


def unnamed_unit(**step):
    data = pd.DataFrame({"time": 60 * np.arange(300), "a": bumps((30, 20, 25))})
    return starts(msindex.build(data, **step).search_like(0, 60, "40min", k=2))


def marker(**step):
    return cells(msindex.read(table([5, 6, -9999, 7.0]), resample="2min", **step))


def positive_marker(**step):
    return cells(msindex.read(table([5, 6, 9999, 7.0]), **step))


def wrap(**step):
    return cells(msindex.read(table(np.arange(60) * 37.0 % 360), resample="10min", **step))


def told_apart(**step):
    data = table(np.sin(np.arange(60.0)), np.arange(60) // 3).assign(phase=[1, 2, 3] * 20)
    return cells(msindex.read(data, resample="10min", **step))


def sheets(**step):
    with tempfile.TemporaryDirectory() as folder:
        with pd.ExcelWriter(path := Path(folder, "book.xlsx")) as book:
            table([1.0, 5, 2]).to_excel(book, sheet_name="May", index=False)
            table([7.0, 3], [3, 4]).to_excel(book, sheet_name="June", index=False)
        return cells(msindex.read(path, **step))


def year(before=2008):
    days = pd.date_range("2005", periods=2500)
    data = pd.DataFrame({"time": days, "a": bumps()})
    return len(msindex.search(data, BUMP, None, min_similarity=0.99, before=before))


def level(**step):
    rows = np.arange(6000)
    values = 60 + np.sin(rows / 8) + 0.05 * np.sin(rows**2.0)
    baseline = msindex.build(values[:3000]).baseline(32, **step)
    return len(msindex.watch([baseline]).feed(values[3000:] + np.linspace(0, 3, 3000)))


STEPS = {
    spacing: {"exclusion": 10},
    pattern_spacing: {"overlap": 0.1},
    limit_without_k: {"k": 10},
    least_size: {"amplitude": False},
    mode_of_a_match: {"normalize": True},
    empty_cell: {"fill": 0},
    outage: {"max_gap": False},
    uneven_steps: {"resample": False},
    other_step: {"resample": False},
    unnamed_unit: {"time_unit": "s"},
    marker: {"missing": []},
    positive_marker: {"missing": []},
    wrap: {"angles": []},
    told_apart: {"series": False},
    sheets: {"sheet": "May"},
    year: {"before": "2010-07-02"},
    level: {"level": False},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    RESULTS.write_text(json.dumps({call.__name__: call() for call in STEPS}) + "\n")
