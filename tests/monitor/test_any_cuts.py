"""However a log is cut into looks, restarts and rotations, its alerts are its good rows'."""

import gzip
import json
import os
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import oracle
import pandas as pd
import pytest
from watched import PULSE, Watch, append, pulse_pattern

import msindex

pytestmark = pytest.mark.usefixtures("folder")
PARIS = ZoneInfo("Europe/Paris")
ROWS = 420
# The first time, how one is written, and the options
CLOCKS = {
    "iso": (datetime(2024, 3, 13), lambda t: t.isoformat(" "), {}),
    "day first": (datetime(2024, 3, 31, 23, 57), lambda t: t.strftime("%d/%m/%Y %H:%M:%S"), {}),
    "unix": (datetime(2024, 3, 13, tzinfo=UTC), lambda t: str(int(t.timestamp())), {}),
    "of day": (datetime(2024, 3, 13, 23, 57), lambda t: t.strftime("%H:%M:%S"), {}),
    "autumn": (
        datetime(2024, 10, 27, 0, 57, tzinfo=UTC),
        lambda t: t.astimezone(PARIS).strftime("%Y-%m-%d %H:%M:%S"),
        {"timezone": "Europe/Paris"},
    ),
    "none": (datetime(2024, 3, 13), None, {}),
}
TEXTS = [
    [b"Traceback (most recent call last):", b'  File "a.py", line 3, in f', b"    f(x)"] * 70,
    [b"2024-03-13 00:00:01,123 ERROR no answer; retry 3 of 5"],
    [b"\x00\x00\x00\xff\xfe garbled \x1b[0m"],
    [b'"an open quote'],
    [b""],
]


class Writer:
    """It knows the good rows that it writes, and nothing of the product."""

    def __init__(self, rng):
        self.rng, self.clock = rng, str(rng.choice(list(CLOCKS)))
        self.start, self.spell, options = CLOCKS[self.clock]
        self.options, self.is_json = dict(options), rng.random() < 0.15
        self.ids = [[None], ["north", "south"], ["7", "8b"]][rng.choice(3, p=[0.5, 0.25, 0.25])]
        self.is_long = bool(self.spell) and rng.random() < 0.2
        self.merged = int(rng.choice([1, 1, 2])) if self.spell else 1
        self.options |= {"pivot": "tag"} if self.is_long else {}
        self.options |= {"resample": "2s"} if self.merged > 1 else {}
        self.delimiter, self.end = str(rng.choice(list(",;\t"))), rng.choice([b"\n", b"\r\n"])
        self.mark = "," if self.delimiter == ";" and rng.random() < 0.5 else "."
        self.columns = ["time"] * bool(self.spell) + ["station"] * (self.ids != [None])
        self.columns += ["tag", "value"] if self.is_long else ["x", "y"]
        self.title = [b"Pump log", b""] * (rng.random() < 0.3)
        shape = np.resize(np.append(np.zeros(40), PULSE), ROWS).repeat(self.merged)
        self.values = {
            name: (shape + rng.normal(0, 0.02, len(shape))).round(4) for name in self.ids
        }
        self.late = dict.fromkeys(self.ids, 0) | ({"8b": 100} if "8b" in self.ids else {})

    def header(self):
        lines = [*self.title, self.delimiter.join(self.columns).encode()]
        return b"" if self.is_json else b"".join(line + self.end for line in lines)

    def line(self, name, row, tag="x", **cells):
        x, time = self.values[name][row], self.start + timedelta(seconds=row)
        record = {"time": self.spell and self.spell(time), "station": name, "tag": tag}
        record |= {"x": x, "y": row % 7 + 0.25, "value": x if tag == "x" else 0.25} | cells
        if self.is_json:
            record["station"] = 7 if name == "7" else name
            record["time"] = int(record["time"]) if self.clock == "unix" else record["time"]
            return json.dumps({column: record[column] for column in self.columns}).encode() + b"\n"
        texts = [self.cell(record[column]) for column in self.columns]
        return self.delimiter.join(texts).encode() + self.end

    def cell(self, value):
        if isinstance(value, str):
            return value
        return (f"{value:.4f}" if abs(value) < 1e100 else str(value)).replace(".", self.mark)

    def line_of_names(self):
        """One that looks like a header, and is none."""
        whole = self.delimiter.join(self.columns)
        names = list(self.rng.permutation(self.columns))
        mark = self.rng.choice([self.delimiter + " ", "; ", ", "])
        return self.rng.choice(
            [
                whole[: self.rng.integers(2, len(whole))],
                whole[self.rng.integers(1, len(whole) - 1) :],
                mark.join(["WARN sensor timeout", *names[self.rng.integers(2) :]]),
                "ValueError: " + mark.join(names),
                "ValueError: " + whole,
                whole + " are missing",
            ]
        ).encode()

    def unwatched_cell(self):
        odd = ["n/c", "ab " * 70_000, *[{"a": {"b": [1]}}, 2**70, False, None] * self.is_json]
        return odd[self.rng.integers(len(odd))]

    def odd_lines(self, name, row, recent):
        kind = self.rng.integers(9)
        if kind > 5:
            return [self.line_of_names() + self.end]
        if kind == 0 and self.spell and self.clock != "of day":
            ahead = self.start + timedelta(days=3000)
            return [self.line(name, row, time=self.spell(ahead))]
        if kind == 1:
            bad = ["oops", 1.797e308, *[False, {"a": 1}] * self.is_json][
                self.rng.integers(2 + 2 * self.is_json)
            ]
            return [self.line(name, row, x=bad, value=bad)]
        if kind == 2 and self.spell:
            return recent[-int(self.rng.integers(9, 120)) :]
        if kind == 3:
            return [self.header()]
        return [line + self.end for line in TEXTS[self.rng.integers(len(TEXTS))]]

    def lines(self):
        recent, calm = [], 0
        for row in range(ROWS * self.merged):
            calm += 1
            is_early = row < 6
            if is_early and self.rng.random() < 0.15:
                yield [self.line_of_names() + self.end, self.header()][self.rng.integers(2)]
            if calm > 8 and self.rng.random() < 0.03:
                calm, name = 0, self.ids[0]
                yield from self.odd_lines(name, row, recent)
            if not self.is_json and row and self.rng.random() < (0.05 if is_early else 0.003):
                self.columns, recent, calm = list(self.rng.permutation(self.columns)), [], -20
                yield self.header()
            for name in (name for name in self.ids if row >= self.late[name]):
                for tag in "yx" if self.is_long else "x":
                    spoilt = (
                        {"y": self.unwatched_cell()}
                        if self.rng.random() < 0.01 + 0.05 * is_early
                        else {}
                    )
                    recent.append(self.line(name, row, tag, **spoilt))
                    yield recent[-1]

    def expected(self):
        """The series, the first row and the distance of each alert that does not still wait."""
        for name, values in self.values.items():
            rows = values[self.late[name] :].reshape(-1, self.merged).mean(axis=1)
            for start, end, _, distance in oracle.alerts(
                rows[None], [PULSE[None]], 40, min_similarity=0.95
            ):
                if end + 12 < len(rows):
                    yield "log" if name is None else 7 if name == "7" else name, start, distance


def rotate(kind, first_bytes):
    """As logrotate would, and the writer after it."""
    for old in sorted(Path().glob("log.csv.*"), key=lambda p: -int(p.name.split(".")[2])):
        _, _, number, *packed = old.name.split(".")
        old.rename(".".join(["log.csv", str(int(number) + 1), *packed]))
    if kind == "copy":
        shutil.copy("log.csv", "log.csv.1")
        os.truncate("log.csv", 0)
    elif kind == "compress":
        Path("log.csv.1.gz").write_bytes(gzip.compress(Path("log.csv").read_bytes()))
        os.remove("log.csv")
    else:
        os.rename("log.csv", "log.csv.1")
    append("log.csv", first_bytes)


@pytest.mark.parametrize(
    "seed", [*range(60), *(pytest.param(n, marks=pytest.mark.long) for n in range(60, 1000))]
)
def test_alerts_are_those_of_the_good_rows(seed):
    rng = np.random.default_rng(seed)
    writer = Writer(rng)
    whole = writer.header()
    append("log.csv", whole)
    watch = Watch(**writer.options).look()
    for line in writer.lines():
        whole += line
        cut = int(rng.integers(len(line) + 1))
        append("log.csv", line[:cut])
        if (chance := rng.random()) < 0.03:
            watch.look() if chance < 0.02 else watch.restart().look()
        elif chance < 0.033:
            os.rename("log.csv", "away")
            watch.look()
            os.rename("away", "log.csv")
        append("log.csv", line[cut:])
        if rng.random() < 0.006:
            rotate(
                rng.choice(["rename", "copy", "compress"]), writer.header() * (rng.random() < 0.7)
            )
    watch.look()
    expected = sorted(writer.expected(), key=str)
    found = sorted(
        ((one["series"], one["start"], one["distance"]) for one in watch.alerts), key=str
    )
    assert [one[:2] for one in found] == [one[:2] for one in expected], watch.messages
    np.testing.assert_allclose([one[2] for one in found], [one[2] for one in expected], 1e-7)
    assert (
        not watch.told("lost") and not watch.told("set back") and not watch.told("missing before")
    )

    assert all("Waiting for data" in one for one in watch.troubles)

    os.mkdir("whole"), os.chdir("whole")
    append("log.csv", whole)
    at_once = Watch(**writer.options).look()
    assert sorted(at_once.alerts, key=str) == sorted(watch.alerts, key=str), (
        at_once.troubles + at_once.messages
    )


def table_of(kind, rng):
    shape = np.resize(np.append(np.zeros(40), PULSE), 250).repeat(3)
    rows = pd.DataFrame({"x": shape + rng.normal(0, 0.02, 750), "y": rng.normal(size=750)})
    times = pd.date_range("2024-10-27 00:55", periods=750, freq="s", tz="UTC")
    local = times.tz_convert("Europe/Paris").tz_localize(None)
    spelled = {"local": local}
    spelled["of day"] = pd.date_range("2024-01-01 23:55", periods=750, freq="s").strftime(
        "%H:%M:%S"
    )
    spelled |= {"thrice": times[np.arange(750) // 3], "numbers": 0.1 * np.arange(750) + 7}
    rows.insert(0, "time", spelled.get(kind, times))
    if kind in ("sparse", "long"):
        rows = rows[rng.random(750) < 0.6]
    if kind == "holes":
        rows.loc[rng.random(750) < 0.2, ["x", "y"]] = np.nan
    if kind == "long":
        return rows.melt("time", var_name="tag").sort_values("time", kind="stable")
    return rows


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("even", {"resample": "3s"}),
        ("even", {"resample": "3s", "angles": "y"}),
        ("numbers", {"resample": 0.3, "time_unit": "s"}),
        ("sparse", {"resample": "3s", "hold": "20s"}),
        ("sparse", {"resample": "3s", "drop_empty": True}),
        ("holes", {"resample": "3s", "hold": "9s", "drop_empty": True}),
        ("long", {"pivot": "tag", "resample": "3s", "hold": "20s"}),
        ("long", {"pivot": "tag"}),
        ("thrice", {"repeated": "first"}),
        ("thrice", {"repeated": "last"}),
        ("thrice", {"repeated": "mean"}),
        ("local", {"timezone": "Europe/Paris", "resample": "3s"}),
        ("of day", {"resample": "3s"}),
    ],
)
def test_rows_fed_in_any_cuts_give_the_alerts_of_their_whole_table(kind, options, rng):
    rows = table_of(kind, rng)
    patterns = [pulse_pattern(min_similarity=0.8), pulse_pattern(min_similarity=0.5, name="loose")]
    whole = msindex.watch(patterns)
    expected = whole.feed(msindex.read(rows, **options)) + whole.flush()
    assert len(expected) >= 4
    watcher, found, first = msindex.watch(patterns, state="state"), [], 0
    while first < len(rows):
        stop = first + int(rng.choice([1, 1, 2, 7, 90]))
        found += watcher.feed(rows[first:stop], **options)
        first = stop
        if rng.random() < 0.2:
            watcher.save()
            watcher = msindex.watch(patterns, state="state")
    found += watcher.flush()
    assert found == expected and not watcher.flush()
    assert all(np.array_equal(a.values, b.values) for a, b in zip(found, expected, strict=True))
    assert not watcher.feed(rows[-300:] if kind != "local" else rows, **options) + watcher.flush()
