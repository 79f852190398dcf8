"""Text files as people save them read the same as clean ones, or are refused with the cause."""

import bz2
import gzip
import lzma
import re
import warnings

import numpy as np
import pytest

import msindex
from msindex import InputError

CLEAN = """time,temp °C,load
2024-01-12 22:00,1.5,1200
2024-01-12 23:00,-2.25,
2024-01-13 00:00,3.0,1400.5
2024-01-13 01:00,4.125,1500
"""
VALUES = [[1.5, -2.25, 3.0, 4.125], [1200, np.nan, 1400.5, 1500]]
TIMES = np.arange("2024-01-12T22", "2024-01-13T02", dtype="M8[h]")
HEADER, *ROWS = CLEAN.splitlines()
DATE = r"(\d{4})-(\d\d)-(\d\d)"


def lines(*rows):
    return "\n".join(rows) + "\n"


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without bom": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode("cp1252")),
    "settings": "Rate,100,Hz\nGain,2,\nStarted,2024-01-12,\n\n" + CLEAN,
    "settings in words": "Operator:,none,\nSite:,Hall 2,north\n" + CLEAN,
    "a table of settings": "Source,Id,Height\nlogger,17,2.5\n" + CLEAN,
    "names and units in comments": lines("# " + HEADER, "# UTC,degC,kW", *ROWS),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "padded": CLEAN.replace(",", " ,  "),
    "whitespace": CLEAN.replace("temp °C", '"temp °C"').replace(",\n", ",NA\n").replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "grouped digits": CLEAN.replace(",", ";")
    .replace(".", ",")
    .replace(";12", ";1.2")
    .replace(";14", ";1.4"),
    "quoted thousands": re.sub(r",1(\d\d\d\S*)", r',"1,\1"', CLEAN),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "all quoted": lines(*('"' + row.replace(",", '","') + '"' for row in [HEADER, *ROWS])),
    "title": "Pump 7 export\n\n" + CLEAN,
    "padded title": "Station,17,\n,,\n" + CLEAN,
    "units": lines(HEADER, "UTC,°C,kW", *ROWS),
    "dashes for units": lines(HEADER, ",-,-", *ROWS),
    "total row": CLEAN + "Total,6.375,4100.5\n",
    "comments": lines("# logger 3", HEADER, *ROWS[:2], "# restarted", *ROWS[2:]),
    "header in a comment": "# " + CLEAN,
    "header again": lines(HEADER, *ROWS[:2], HEADER, *ROWS[2:]),
    "closing remark": CLEAN + "End of export\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "blank rows": lines("", HEADER, "", ROWS[0], ",,", *ROWS[1:], "", " "),
    "row numbers": lines("," + HEADER, *(f"{n},{row}" for n, row in enumerate(ROWS))),
    "newest first": lines(HEADER, *ROWS[::-1]),
    "shuffled": lines(HEADER, ROWS[2], ROWS[0], ROWS[1], ROWS[3]),
    "date and time": re.sub(r"(\d) (\d)", r"\1,\2", CLEAN).replace("time", "Date,Time"),
    "hhmm": re.sub(r" (\d\d):00", r",\g<1>00", CLEAN).replace("time", "Date,Time"),
    "calendar columns": re.sub(DATE + r" (\d\d):00", r"\1,\2,\3,\4", CLEAN).replace(
        "time", "Year,Month,Day,Hour"
    ),
    "day first": re.sub(DATE, r"\3/\2/\1", CLEAN),
    "month first": re.sub(DATE, r"1/\3/24", CLEAN),
    "dotted": re.sub(DATE, r"\3.\2.\1", CLEAN),
    "month names": re.sub(DATE, r"\3-Jan-\1", CLEAN),
    "long dates": re.sub(DATE + r" (\S+?),", r'"January \3, \1 \4",', CLEAN),
    "compact": re.sub(DATE + r" (\d\d):00", r"\1\2\3T\g<4>0000", CLEAN),
    "am and pm": CLEAN.replace("22:00", "10:00 PM")
    .replace("23:00", "11:00 pm")
    .replace(" 00:00", " 12:00 AM"),
    "24:00": CLEAN.replace("13 00:00", "12 24:00"),
    "utc": CLEAN.replace(":00,", ":00:00Z,"),
    "mixed offsets": CLEAN.replace(":00,", ":00+00:00,").replace("01:00+00:00", "06:30+05:30"),
    "epoch": lines(HEADER, *(f"{1705096800 + 3600 * n},{row[17:]}" for n, row in enumerate(ROWS))),
    "unicode minus": CLEAN.replace("-2.25", "−2.25"),
    **{word: CLEAN.replace(",\n", f",{word}\n") for word in ("null", "NA", "?", "NAN", "#N/A")},
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("form", SAME)
@pytest.mark.parametrize("bad_rows", ["refuse", "skip"])
def test_reads_the_same(read, form, bad_rows):
    found = read(SAME[form], bad_rows=bad_rows)
    assert (found.series, found.channels) == (["log"], ["temp °C", "load"])
    np.testing.assert_array_equal(found["log"], VALUES)
    np.testing.assert_array_equal(found.times("log"), TIMES)


def test_a_clean_file_gives_no_warning(read):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "Time is from 'time'" in read(CLEAN).info()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (lines(*ROWS), VALUES),
        ("1 2\n3   4\n  5 6\n", [[1, 3, 5], [2, 4, 6]]),
        ("1,5 2,5\n3,5 4\n", [[1.5, 3.5], [2.5, 4]]),
        ("level\n1,5\n2\n3,25\n", [[1.5, 2, 3.25]]),
        ("7\n8\n9\n", [[7, 8, 9]]),
        ("a;b\n1,5;33 627 381\n2;1 000 000\n", [[1.5, 2], [33627381, 1e6]]),
        ("time,10,20\n2024-01-01,1,2\n2024-01-02,3,4\n", [[1, 3], [2, 4]]),
        ("a,b\nNA,NA\n1,2\n3,4\n", [[np.nan, 1, 3], [np.nan, 2, 4]]),
        ("on,price\ntrue,$1.50\nFALSE,$2\n", [[1, 0], [1.5, 2]]),
        ("2014 01 01 01 -11\n2014 01 01 02 -10\n", [[-11, -10]]),
    ],
)
def test_small_shapes(read, content, expected):
    np.testing.assert_array_equal(read(content)["log"], expected)


AMBIGUOUS = "day,a\n01/02/2024,1\n01/03/2024,2\n"
REPEATS = "time,a\n2024-01-01,1\n2024-01-01,3\n2024-01-02,5\n"
LONG = lines("a,b", *(f"{n}.5,{n}" for n in range(30_000)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (AMBIGUOUS, "order of day and month.*date_order="),
        (CLEAN.replace("3.0", "ERR"), r"'ERR' in row 4, column 'temp °C'.*missing="),
        (CLEAN.replace("1.5,", "ERR,"), r"'ERR' in row 2"),
        ("a,b\nERR,1\n2,3\n4,5\n", r"'ERR' in row 2"),
        ("a\n1\nERR\n2\n3\n", r"'ERR' in row 3"),
        (LONG + "\n1,oops\n", r"'oops' in row 30,003"),
        (LONG + "1,2,3\n", "Row 30,002 has 3 fields"),
        (REPEATS, "2024-01-01 00:00:00 is repeated.*repeated="),
        (CLEAN.replace("2024-01-13 00:00", "2024-02-30 00:00"), "row 4.* is not a date"),
        (CLEAN.replace("2024-01-13 00:00", ""), "row 3 has no time"),
        (CLEAN.replace(":00,", ":00 EST,"), "timezone="),
        ("a;b\n1.234;2.500\n7.000;3.100\n", "decimal="),
        ("a;b\n1,5;955\n2,5;1,360\n", "decimal="),
        ("", "empty"),
        ("a,b\n", "empty"),
        ("a,b\nx,y\nz,w\n", "No column of numbers"),
        (bytes(range(256)) * 9, "not text"),
        (gzip.compress(LONG.encode())[:-99], "cut short"),
        (",".join(["1"] * 20_001), "limit"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_what_was_refused(read):
    assert str(read(AMBIGUOUS, date_order="dmy").times("log")[1])[:10] == "2024-03-01"
    assert str(read(AMBIGUOUS, date_order="mdy").times("log")[1])[:10] == "2024-01-03"
    assert str(read(AMBIGUOUS, time_format="%m/%d/%Y").times("log")[1])[:10] == "2024-01-03"
    assert np.isnan(read(CLEAN.replace("3.0", "ERR"), missing="ERR")["log"][0, 2])
    assert read(CLEAN.replace("3.0", "ERR"), channels="LOAD").channels == ["load"]
    assert read("a;b\n1.234;2.500\n", decimal=",")["log"].tolist() == [[1234], [2500]]
    for policy, values in {
        "first": [1, 5],
        "last": [3, 5],
        "mean": [2, 5],
        "keep": [1, 3, 5],
    }.items():
        assert read(REPEATS, repeated=policy)["log"].tolist() == [values]
    with pytest.raises(InputError, match="Did you mean 'delimiter'"):
        read(CLEAN, delimeter=";")


def test_a_likely_sentinel_is_pointed_out(read):
    content = CLEAN.replace(",\n", ",-9999\n")
    with pytest.warns(UserWarning, match="-9999 in 'load' is read as a marker"):
        np.testing.assert_array_equal(read(content)["log"], VALUES)
    np.testing.assert_array_equal(read(content, missing=-9999)["log"], VALUES)


def test_another_code_page_is_pointed_to_its_option(read):
    content = lines("температура воздуха,атмосферное давление", "1,2", "3,4").encode("cp1251")
    with pytest.raises(InputError, match="encoding="):
        read(content)
    assert read(content, encoding="cp1251").channels == [
        "температура воздуха",
        "атмосферное давление",
    ]


def test_text_id_and_counter_columns_are_not_channels(read):
    content = lines("RECORD,station,note,a", "5,007,ok,1", "6,007,fine,2", "7,12,ok,3", "8,12,ok,4")
    found = read(content)
    assert (found.series, found.channels) == (["007", "12"], ["a"])
    assert "RECORD" in found.info()


def test_the_clocks_going_back(read):
    hours = ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")
    content = lines("time,a", *(f"2024-10-27 {hour},{n}" for n, hour in enumerate(hours)))
    found = read(content, timezone="Europe/Paris")
    assert found["log"].tolist() == [[0, 1, 2, 3, 4, 5]]
    assert (np.diff(found.times("log")) == np.timedelta64(30, "m")).all()


def test_times_of_day_run_on_past_midnight(read):
    assert read("clock,a\n23:59:59,1\n00:00:00.5,2\n").times("log").tolist() == [86399, 86400.5]


def test_a_typical_year_keeps_its_order(read):
    content = lines("d,a", "01/31/1988 23:00,1", "01/31/1988 24:00,2", "02/01/1976 01:00,3")
    with pytest.warns(UserWarning, match="different years"):
        found = read(content)
    assert found["log"].tolist() == [[1, 2, 3]]
    assert (np.diff(found.times("log")) == np.timedelta64(1, "h")).all()


def test_limits_on_size(read):
    with pytest.raises(InputError, match="max_bytes="):
        read(gzip.compress(LONG.encode()), "log.csv.gz", max_bytes=100_000)
    with pytest.raises(InputError, match="max_bytes="):
        read(gzip.compress(b"0\n" * 2_000_000) * 60, "log.csv.gz")
    with pytest.raises(InputError, match="line is longer"):
        read(b"1" * 33_000_000)


def test_ids_that_differ_only_in_case_are_pointed_out(read):
    with pytest.warns(UserWarning, match="'Oslo' and 'OSLO' are read as two series"):
        read("series,a\nOslo,1\nOSLO,2\n")


@pytest.mark.parametrize(
    "fractions",
    [
        ("250", "500", "750"),
        ("250", "5", "7501"),
        ("000250", "500", "750001"),
        ("250", "500125", "9"),
    ],
)
def test_fractions_of_a_second_in_any_mix_of_widths(tmp_path, fractions):
    stamps = [f"2024-03-01T10:00:0{at}.{part}" for at, part in enumerate(fractions)]
    (tmp_path / "log.csv").write_text("time,x\n" + "".join(f"{stamp},1.5\n" for stamp in stamps))
    index = msindex.build(tmp_path / "log.csv")
    found = index.search([1.5], k=3, normalize=False, exclusion=0)
    assert [np.datetime64(match.start_time) for match in found] == list(map(np.datetime64, stamps))
