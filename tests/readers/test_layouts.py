"""Damaged rows, holidays, clocks that are no channels, and a series in each row."""

import warnings

import numpy as np
import pandas as pd
import pytest

import msindex
from msindex import InputError

VALUES = np.random.default_rng(1).normal(50, 5, (30, 2)).round(2)
ROWS = [f"2024-05-01 10:{n:02}:00,{a},{b}".encode() for n, (a, b) in enumerate(VALUES)]


def table(header, first):
    return "\n".join([header, *(f"{first(n)},{a},{b}" for n, (a, b) in enumerate(VALUES))]).strip()


@pytest.mark.parametrize("at", [0, 7, 22, 29])
@pytest.mark.parametrize(
    "damage",
    [
        b"2024-05-01 11:00:00,5\0\0\x93\xd3",
        b"\0\0\0\0" + ROWS[1],
        b"2024-05-01 11:00:00,5,6,2024-05-01 11:01:00,7,8",
        b"2024-05-01 11:00:00,ERR,6",
        b"2024-05-01 11:00:00,5\xfe\xff,6",
        b'2024-05-01 11:00:00,"5,6',
        b"2024-05-41 11:00:00,5,6",
        b",5,6",
    ],
)
def test_a_damaged_row_is_refused_or_skipped(read, damage, at):
    content = b"\n".join(["time,a °C,b".encode(), *ROWS[:at], damage, *ROWS[at + 1 :], b""])
    with warnings.catch_warnings(), pytest.raises(InputError, match="bad_rows='skip'"):
        warnings.simplefilter("ignore")
        read(content)
    with pytest.warns(UserWarning, match=f"1 row that cannot be read: row {at + 2} of") as caught:
        found = read(content, bad_rows="skip")
    assert len(caught) == 1 and found.channels == ["a °C", "b"]
    np.testing.assert_array_equal(found["log"].T, np.delete(VALUES, at, 0))


def test_one_warning_for_all_files_and_no_skipping_of_most_rows(tmp_path, read):
    for name in "xy":
        (tmp_path / f"{name}.csv").write_bytes(
            b"\n".join([b"time,a,b", b"", *ROWS[:9], ROWS[9][:-8]])
        )
    with pytest.warns(UserWarning, match="2 rows .*row 12 of .*x.csv; row 12 of .*y.csv"):
        assert msindex.read(tmp_path, bad_rows="skip")["y"].shape == (2, 9)
    with pytest.raises(InputError, match="too many to skip"):
        read("time,a\n2024-01-01,1\n,2\n,3\n,4\n", bad_rows="skip")


def test_a_garbled_first_row_gives_no_names(read):
    content = b"x" + b"\n".join(ROWS)
    with pytest.raises(InputError, match="in row 1 "):
        read(content)
    with pytest.warns(UserWarning, match="row 1 of"):
        assert read(content, bad_rows="skip")["log"].shape == (2, 29)
    with pytest.warns(UserWarning, match="read as names"):
        assert read(table("time,400,410", lambda n: f"2024-01-{n + 1:02}")).channels == [
            "400",
            "410",
        ]


def test_holidays(read):
    content = "Date,a,b\n2024-03-28,1,2\n2024-03-29,null,null\n2024-04-02,,3\n2024-04-03,0,0\n"
    with pytest.warns(UserWarning, match="drop_empty=True"):
        read(content)
    found = read(content, drop_empty=True, missing=0)
    np.testing.assert_array_equal(found["log"], [[1, np.nan], [2, 3]])
    assert str(found.times("log")[1])[:10] == "2024-04-02"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("header", "first", "last_time"),
    [
        ("", lambda n: f"{1_714_557_600 + 60 * n},{1_714_557_659 + 60 * n}", "2024-05-01T10:29"),
        ("open_time,a,b", lambda n: 1_714_557_600_000 + n * n, "2024-05-01T10:00:00.841"),
        ("time,elapsed_s,a,b", lambda n: f"2024-05-01 10:{n:02},{60 * n}", "2024-05-01T10:29"),
        ("time,uptime,sample_no,a,b", lambda n: f"{n},{100 * n + n * n % 7},{n + 5}", "29"),
        ("X,a,b\nSequence,Volt,Volt", lambda n: n, "None"),
        ("X,a,b\nSecond,Volt,Volt", lambda n: n / 10, "2.9"),
        ("t,a,b", lambda n: n / 10, "2.9"),
        ("time,run_hours,a,b", lambda n: f"{n // 24} days {n % 24}:00:00,{n / 8}", str(29 * 3600)),
        ("#Time,a,b\n#seconds,revolutions,newton", lambda n: n, "29"),
        ("Time,a,b", lambda n: f"{2 * n}:30", str(58.5 * 3600)),
        ("time,a,b", lambda n: 45413 + n / 4, "2024-05-08T06:00"),
        ("time,a,b", lambda n: 45413 + n / 10, "45415.9"),
    ],
)
def test_clocks_are_no_channels(read, header, first, last_time):
    found = read(table(header, first))
    np.testing.assert_array_equal(found["log"].T, VALUES)
    assert str(None if found.times("log") is None else found.times("log")[-1]).startswith(last_time)


def test_what_only_looks_like_a_clock(read):
    assert len(read(table("lap_time,a,b", lambda n: 60 + n * 7 % 5)).channels) == 3
    assert len(read(table("energy,a,b", lambda n: 10**9 + n**3)).channels) == 3
    assert (
        read(table("time,a,b", lambda n: 45413 + n / 4), time_format="number").times("log")[1]
        == 45413.25
    )
    with pytest.warns(UserWarning, match="rise evenly.*time="):
        read(table("pos,a,b", lambda n: n / 2))


def test_units_and_their_cycles(read):
    content = table("", lambda n: f"{n // 10 + 1},{n % 10 + 1}").replace(",", " ")
    with pytest.warns(UserWarning, match="series='column 1' and time='column 2'"):
        read(content)
    for series, time in (("column 1", "column 2"), (0, 1)):
        np.testing.assert_array_equal(read(content, series=series, time=time)[2].T, VALUES[10:20])


def test_calendar_columns_above_a_row_of_units(read):
    content = "#YY MM DD hh mm GUST\n#yr mo dy hr mn sec\n98 05 01 10 00 4\n98 05 01 10 30 5\n"
    found = read(content)
    assert found.channels == ["GUST"] and str(found.times("log")[1]).startswith("1998-05-01T10:30")


def test_a_long_block_of_settings(read):
    content = "".join(f"setting {n}={n}\n" for n in range(700)) + table("time,a,b", lambda n: n)
    np.testing.assert_array_equal(read(content)["log"].T, VALUES)


def test_a_series_in_each_row(read, tmp_path):
    content = "\n".join(f"{n + 1}," + ",".join(map(str, row)) for n, row in enumerate(VALUES.T))
    with pytest.warns(UserWarning, match="layout='rows'"):
        read(content)
    frame = pd.read_csv(tmp_path / "log.csv", header=None)
    declared = "".join(f"@attribute att{n} numeric\n" for n in range(1, 31))
    for found in (
        read(content, layout="rows", label=True),
        read(content, "Gun_TRAIN.txt"),
        read(f"@attribute target numeric\n{declared}@data\n{content}", "x.arff"),
        msindex.read(frame, layout="rows", label=True),
        msindex.read(frame.to_numpy(), layout="rows", label=True),
    ):
        np.testing.assert_array_equal([found[0][0], found[1][0]], VALUES.T)
    found = read("id,2024-01-01,2024-01-02\nx,1,2\ny,3,\n", layout="rows")
    assert (found["y"].tolist(), str(found.times("x")[1])[:10]) == ([[3]], "2024-01-02")


def test_monash(read):
    head = "@attribute series_name string\n@attribute start_timestamp date\n@frequency quarterly\n"
    found = read(head + "@data\nT1:1990-10-01 00-00-00:1,?,3\n", "m.tsf")
    np.testing.assert_array_equal(found["T1"], [[1, np.nan, 3]])
    assert str(found.times("T1")[2])[:10] == "1991-04-01"


def test_advised_options_work_where_they_were_advised(tmp_path):
    (path := tmp_path / "log.csv").write_text("time,a,b\n1,5,1\n1,6,ERR\n2,7,3\n3,9,4\n")
    options = {"repeated": "first", "missing": "ERR"}
    index = msindex.build(path, **options)
    assert index.values("log")[0].tolist() == [5, 7, 9]
    assert msindex.search(path, [5, 7], channels="a", repeated="last")[0].distance == 0
    assert msindex.search(path, path, **options)[0].distance == 0
    with pytest.raises(InputError, match=r"msindex.read\(query\)"):
        index.search(path)
