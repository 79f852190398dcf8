"""Checks on the result, which hold for every way in which a table arrives."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import msindex
from msindex.cli import main
from msindex.cli.streaming import build_stored
from msindex.readers.options import ReadOptions
from msindex.support.tuning import Tuning

ROWS = 40
A, B = np.random.default_rng(0).normal(size=(2, ROWS)).round(2)
TIMES = pd.date_range("2031-03-17 08:00", periods=ROWS, freq="min")
UNEVEN = TIMES[0] + pd.to_timedelta(np.arange(ROWS) ** 2, "s")
COUNT = np.arange(ROWS)
strictly = pytest.mark.filterwarnings("error")


def lines(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def long_table(**tags):
    return pd.DataFrame({"time": TIMES, **tags}).melt("time", var_name="tag")


@pytest.mark.parametrize(
    ("times", "line"),
    [
        (TIMES, 7 + 3 * COUNT),
        (TIMES, (COUNT / 30).round(3)),
        (UNEVEN, COUNT),
        (UNEVEN, COUNT**2 / 60),
        (UNEVEN[::-1], COUNT),
        (UNEVEN[::-1], COUNT[::-1] ** 2),
    ],
)
@pytest.mark.parametrize("options", [{}, {"resample": "7min"}])
def test_a_straight_line_is_left_out_unless_it_is_named(times, line, options):
    table = pd.DataFrame({"time": times, "a": A, "x": line})
    with pytest.warns(UserWarning, match="rise evenly: 'x'"):
        assert msindex.read(table, **options).channels == ["a"]
    assert msindex.read(table, channels=["x", "a"], **options).channels == ["x", "a"]


@pytest.mark.parametrize("empty", [[0], [20], [-1], range(18), range(1, ROWS, 3)])
@pytest.mark.parametrize(("times", "line"), [(UNEVEN, COUNT), (UNEVEN[::-1], COUNT[::-1] ** 2)])
def test_a_line_with_empty_cells_is_left_out(empty, times, line):
    table = pd.DataFrame({"time": times, "a": A, "x": line.astype(float)})
    table.iloc[list(empty), 2] = np.nan
    with pytest.warns(UserWarning, match="rise evenly: 'x'"):
        assert msindex.read(table).channels == ["a"]


@strictly
@pytest.mark.parametrize(
    "values",
    [
        *(np.cumsum(1 + np.abs(B)), -COUNT, np.ones(ROWS), COUNT**2),
        np.where(COUNT % 5, COUNT**2, np.nan),
        np.where(COUNT < 10, COUNT, np.nan),
    ],
)
def test_what_is_no_rising_line_stays(values):
    assert msindex.read(pd.DataFrame({"time": TIMES, "a": A, "x": values})).channels == ["a", "x"]


def test_a_clock_with_few_digits_is_a_line_but_a_noisy_trend_is_not():
    rows, noise = np.arange(200), np.random.default_rng(3).normal(size=200)
    table = pd.DataFrame({"trend": rows + noise / 10, "x": (rows / 360).round(3)})
    with pytest.warns(UserWarning, match=r"rise evenly: 'x'\."):
        assert msindex.read(table).channels == ["trend"]


def test_the_index_of_dask_is_left_out():
    with pytest.warns(UserWarning, match="__null_dask_index__"):
        assert msindex.read(pl.DataFrame({"a": A, "__null_dask_index__": COUNT**2})).channels == [
            "a"
        ]


@strictly
def test_lines_stay_if_there_is_nothing_else():
    assert msindex.read(pd.DataFrame({"time": TIMES, "x": COUNT, "y": 2 * COUNT})).channels == [
        "x",
        "y",
    ]


def test_counters_of_long_and_of_several_series():
    with pytest.warns(UserWarning, match="rise evenly: 'beat'"):
        assert msindex.read(long_table(a=A, beat=COUNT), pivot="tag").channels == ["a"]
    ids = np.random.default_rng(1).choice(["p", "q"], ROWS)
    for line in (COUNT, pd.Series(ids).groupby(ids).cumcount()):
        with pytest.warns(UserWarning, match="rise evenly: 'x'"):
            assert msindex.read(pd.DataFrame({"series": ids, "a": A, "x": line})).channels == ["a"]


@strictly
def test_a_line_in_only_one_file_is_a_channel():
    tables = [pd.DataFrame({"time": TIMES, "a": A, "x": x}) for x in (COUNT, B)]
    assert msindex.read(tables).channels == ["a", "x"]


@strictly
def test_an_index_or_a_search_that_has_the_line_keeps_it():
    table = pd.DataFrame({"a": A, "x": COUNT})
    index = msindex.build(pd.DataFrame({"a": B, "x": A}))
    index.add({"new": table})
    assert index.search(table[5:25], 1)[0].start == 5
    for query, options in [([COUNT[5:25]], {"channels": ["x"]}), ({"x": COUNT[5:25]}, {})]:
        assert msindex.search(table, query, 1, normalize=False, **options)[0].start == 5
    assert msindex.search(table, {"a": A[:9]}, 1, where={"x": (30, 38)})[0].start == 30


def test_an_index_without_the_line_takes_files_that_have_it(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.c_[COUNT / 2, A, B])
    np.savetxt(tmp_path / "b.txt", np.c_[COUNT / 2, B, A][:5])
    with pytest.warns(UserWarning, match="time='column 1'"):
        index = msindex.build(tmp_path / "a.txt")
    index.add(tmp_path / "b.txt")
    assert index.values("b").tolist() == [B[:5].tolist(), A[:5].tolist()]


def test_a_streamed_build_leaves_the_line_out_of_every_portion(tmp_path):
    pl.DataFrame({"a": np.r_[A, B[:3]], "x": np.arange(ROWS + 3)}).write_parquet(
        tmp_path / "t.parquet"
    )
    building = {"window": None, "normalize": True, "fill": 0, "max_gap": None}
    with pytest.warns(UserWarning, match="rise evenly: 'x'"):
        build_stored(
            tmp_path / "t.parquet",
            tmp_path / "i",
            False,
            ReadOptions(),
            building,
            1,
            Tuning(stored_values=30),
        )
    assert msindex.open(tmp_path / "i").values("t").tolist() == [[*A, *B[:3]]]


@pytest.mark.parametrize("cycle", ["abc", "abac"])
@pytest.mark.parametrize("is_grouped", [False, True])
def test_words_that_cycle_are_tags(cycle, is_grouped):
    table = pd.DataFrame({"time": TIMES, "what": list(cycle * ROWS)[:ROWS], "y": A})
    table = table.sort_values("what", kind="stable") if is_grouped else table
    with pytest.warns(UserWarning, match="pivot='what'"):
        found = msindex.read(table)
    assert found["b"].tolist() == [A[1 :: len(cycle)].tolist()]
    with pytest.warns(UserWarning, match=r"pivot=.what.|rise evenly"):
        assert msindex.read(table.assign(point=COUNT)).series == ["a", "b", "c"]
    with pytest.raises(msindex.InputError, match="several quantities"):
        msindex.read(table.assign(station="s"))


@pytest.mark.parametrize(
    "words",
    [
        pd.date_range("2031-01-01", periods=ROWS).day_name(),
        np.random.default_rng(2).choice(["sun", "rain", "fog"], ROWS),
    ],
)
def test_weekdays_and_labels_are_no_tags(words):
    assert len(msindex.read(pd.DataFrame({"time": TIMES, "what": words, "y": A}))) == 1


def test_the_advised_grid_fits_the_tags():
    table = pd.DataFrame({"seconds": COUNT * 0.2, "pid": list("abcd") * 10, "y": A})
    with pytest.warns(UserWarning, match="resample='1s' and hold='2s'"):
        msindex.read(table, pivot="pid")
    assert np.isfinite(msindex.read(table, pivot="pid", resample="1s", hold="2s")[0]).all()


def test_numbers_are_not_dropped_without_naming_the_cell():
    broken = [*map(str, B[:10]), *["I/O Timeout"] * 30]
    with pytest.warns(UserWarning, match=r"'b'.*'I/O Timeout'.*missing='I/O Timeout'"):
        msindex.read(pd.DataFrame({"a": A, "b": broken}))
    with pytest.raises(msindex.InputError, match=r"'I/O Timeout'.*missing="):
        msindex.read(long_table(a=A.astype(str), b=broken), pivot="tag")
    with pytest.warns(UserWarning, match=r"Tag 'b' is not read.*'idle'|hold no values"):
        msindex.read(long_table(a=A.astype(str), b=["0"] + ["idle"] * 39), pivot="tag")


def test_tags_that_are_rare_or_spelled_alike():
    table = long_table(a=A, b=B)
    table.loc[len(table)] = [TIMES[3], "$OFF$", 0]
    with pytest.warns(UserWarning, match=r"'\$OFF\$'.*channels=\['a', 'b'\]"):
        msindex.read(table, pivot="tag")
    with pytest.warns(UserWarning, match="'Flow' and 'FLOW'"):
        msindex.read(long_table(Flow=A, FLOW=B), pivot="tag")


def test_day_numbers_of_a_long_table_are_dates():
    table = long_table(a=A, b=B).sort_values("time").assign(time=47924 + np.repeat(COUNT, 2) / 12)
    with pytest.warns(UserWarning, match="day numbers"):
        assert msindex.read(table, pivot="tag").times(0)[1] == np.datetime64("2031-03-17T02")


@strictly
@pytest.mark.parametrize(
    ("header", "stamp", "options"),
    [
        ("Period", "%Y-%m-%dT%H:%M:%S.0/2032-01-01T00:00:00.0", {}),
        ("time", "%Y%m%d:%H%M", {}),
        ("Year,DOY,MST", "%Y,%j,%H%M", {}),
        ("Year,DOY,Hour,Minute", "%Y,%j,%H,%M", {}),
        ("Y,N,MST", "%Y,%j,%H%M", {"time": "Y,N,MST"}),
        ("No,Date Time", "1,\t%m/%d/%Y %H:%M:%S", {"channels": ["a", "b"]}),
        ("Report,Made on,3/20/31\nSomeone,1/2/90,\nReader Timestamp", "%m/%d/%y %H:%M", {}),
    ],
)
def test_times_as_loggers_write_them(read, header, stamp, options):
    found = read(lines(header + ",a,b", zip(TIMES.strftime(stamp), A, B, strict=True)), **options)
    assert found.channels == ["a", "b"]
    np.testing.assert_array_equal(found.times(found.series[0]), TIMES)


def test_a_day_that_the_year_lacks_is_refused(read):
    with pytest.raises(msindex.InputError, match="2031 has no day 366"):
        read("Year,DOY,a\n2031,365,1\n2031,366,2\n")


@strictly
def test_abbreviations_and_infinity(read):
    found = read("YYYYMMDD,Vol.,b\n20310317,47.60M,∞\n20310318,53.14K,1\n20310319,900,2\n")
    assert found["log"].tolist() == [[47_600_000, 53_140, 900], [np.inf, 1, 2]]
    assert found.times("log")[0] == np.datetime64("2031-03-17")


def test_one_letter_after_every_number_is_no_abbreviation(read):
    with pytest.warns(UserWarning, match=r"Left out 'T'.*'293K'"):
        assert read("T,b\n293K,1\n294K,5\n").channels == ["b"]


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_legend_below_the_table(read, ending):
    legend = "\nA: one thing, and another, and a third (W/m2)\nB: more\n\n(c) Nobody at all, 2031\n"
    with pytest.warns(UserWarning, match="closing lines from 'A: one"):
        found = read((lines("a,b", zip(A[:5], B[:5], strict=True)) + legend).replace("\n", ending))
    assert found["log"].tolist() == [A[:5].tolist(), B[:5].tolist()]


def test_wordy_rows_after_a_blank_line_are_data(read):
    found = read("a,note\n11,x\n52,y\n33,z\n\n4,a long remark\n9,another one\n")
    assert found["log"].tolist() == [[11, 52, 33, 4, 9]]


@pytest.mark.parametrize(
    ("first", "message"),
    [
        ("70123,2031", "unlike those below.*header=1"),
        ("SERIES x, 80 samples, 20 sps, a, b, c, d", "Row 1 is not understood"),
    ],
)
def test_a_first_row_that_does_not_fit_is_pointed_out(read, first, message):
    with pytest.warns(UserWarning, match=message):
        read(lines(first, zip(A, B, strict=True)))


@pytest.mark.parametrize("name", ["log.csv", "log.parquet"])
def test_a_git_lfs_pointer_is_refused(read, name):
    with pytest.raises(msindex.InputError, match="Git LFS pointer"):
        read("version https://git-lfs.example/spec/v1\noid sha256:ab12\nsize 123\n", name)


@pytest.mark.parametrize(
    ("row", "status", "option"),
    [("2031-01-02,7", 0, "--repeated first"), ("2031-01-03,ERR", 2, "--missing ERR")],
)
def test_info_describes_a_refused_file(tmp_path, capsys, row, status, option):
    (tmp_path / "a.csv").write_text(f"time,a\n2031-01-01,1\n2031-01-02,5\n{row}\n")
    with pytest.raises(SystemExit, match=f"^{status}$"):
        main(["info", str(tmp_path / "a.csv")])
    out = capsys.readouterr().out
    assert "rows      3" in out
    assert option in out


def test_settings_that_look_like_rows_need_no_option(read):
    settings = "".join(f"setting{n} 0.0 {n % 3} 4\n" for n in range(30))
    found = read(f"Lines : 32 in all\n{settings}p\tq\n1\t5\n7\t2\n")
    assert (found.channels, found["log"].tolist()) == (["p", "q"], [[1, 7], [5, 2]])
