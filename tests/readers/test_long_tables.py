"""Tables with a row for each time and tag."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import msindex
from msindex import InputError

NAN = np.nan
MINUTES = pd.date_range("2024-05-01", periods=6, freq="min")
WIDE = {"temp": [5.0, 3, 8, 1, 9, 2], "flow": [70.0, 20, 40, 90, 10, 30]}
LONG = (
    pd.DataFrame(WIDE, MINUTES).melt(var_name="tag", ignore_index=False).reset_index(names="time")
)


def logged(*rows):
    """From (seconds, tag, value)."""
    table = pd.DataFrame(rows, columns=["time", "tag", "value"])
    return table.assign(time=MINUTES[0] + pd.to_timedelta(table["time"], "s"))


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG.sort_values("time", kind="stable"),
        LONG.sort_values("time", kind="stable", ascending=False),
        LONG.assign(quality="Good", unit=LONG["tag"].map({"temp": "C", "flow": "l/s"}), status=192),
        LONG.assign(sensor_id=LONG["tag"].str[0]),
        LONG.rename(columns={"value": "x"}).astype({"tag": "category"}),
    ],
)
def test_pivot(table, read):
    for found in (msindex.read(table, pivot="tag"), read(table.to_csv(index=False), pivot="tag")):
        (name,) = found.series
        assert dict(zip(found.channels, found[name].tolist(), strict=True)) == WIDE
        assert found.channels == ["temp", "flow"] and (found.times(name) == MINUTES).all()


def test_a_series_for_each_tag_is_the_default():
    for table in (LONG, logged((0, "temp", 1), (1, "flow", 7), (2, "temp", 2))):
        with pytest.warns(UserWarning, match="pivot='tag'"):
            assert msindex.read(table).series == ["temp", "flow"]


def test_ids_values_and_chosen_tags():
    both = pd.concat([LONG.assign(host="a"), LONG[:6].assign(host="b")]).rename(
        columns={"value": "mean"}
    )
    both["max"] = 2 * both["mean"]
    with pytest.raises(InputError, match="value="):
        msindex.read(both, pivot="tag")
    found = msindex.read(both, pivot="tag", value="max")
    np.testing.assert_array_equal(found["b"], [np.multiply(WIDE["temp"], 2), [NAN] * 6])
    assert msindex.read(both, pivot="tag", value="mean", channels=["flow"])["a"].tolist() == [
        WIDE["flow"]
    ]
    assert msindex.read(both, series=["host", "tag"]).series == [
        ("a", "temp"),
        ("a", "flow"),
        ("b", "temp"),
    ]


@pytest.mark.parametrize("options", [{}, {"repeated": "mean"}, {"resample": "2min"}])
@pytest.mark.parametrize("column", ["tag", "what"])
def test_quantities_are_never_averaged(options, column):
    with pytest.raises(InputError, match="pivot"):
        msindex.read(LONG.assign(device="d").rename(columns={"tag": column}), **options)


def test_influx(read):
    rows = [
        f",,{n},2024-05-01T00:0{t}:00Z,{10 * n + t},{field},m,{host}"
        for n, (host, field) in enumerate((h, f) for h in "ab" for f in ("x", "y"))
        for t in range(2)
    ]
    head = ["#datatype,string,long,dateTime:RFC3339,double,string,string,string"]
    head += [",result,table,_time,_value,_field,_measurement,rack"]
    for options in ({}, {"pivot": "_field"}, {"resample": "1min"}):
        found = read("\n".join([*head, *rows[:4], "", *head, *rows[4:]]), **options)
        assert found.channels == ["x", "y"] and found["b"].tolist() == [[20, 21], [30, 31]]


def test_tags_that_are_logged_on_change():
    table = logged(
        (0, "a", "1"), (20, "a", "3"), (70, "door", "on"), (100, "mode", "eco"),
        (150, "door", "unavailable"), (250, "door", "off"), (300, "a", "9"),
    )  # fmt: skip
    with pytest.warns(UserWarning, match="no values: 'mode'"):
        found = msindex.read(table, pivot="tag", resample="1min", hold="2min")
    np.testing.assert_array_equal(found[0], [[2, 3, 3, NAN, NAN, 9], [NAN, 1, 1, NAN, 0, 0]])
    with pytest.warns(UserWarning, match="resample='30s' and hold='5min'"):
        assert msindex.read(table, pivot="tag", channels=["a", "door"])[0].shape == (2, 6)
    with pytest.raises(InputError, match="resample="):
        msindex.read(table, pivot="tag", hold="2min")


def test_hold_in_a_wide_table():
    table = pl.DataFrame({"time": [0, 1, 5], "a": [1.0, None, 2], "b": [4.0, 5, None]})
    found = msindex.read(table, resample=1, hold=2)
    np.testing.assert_array_equal(found[0], [[1, 1, 1, NAN, NAN, 2], [4, 5, 5, 5, NAN, NAN]])


def test_a_file_a_day_with_tags_that_come_and_go(tmp_path):
    (tmp_path / "plant").mkdir()
    logged((0, "a", 1), (60, "b", 5)).to_csv(tmp_path / "plant/1.csv", index=False)
    logged((180, "a", 2)).to_csv(tmp_path / "plant/2.csv", index=False)
    options = {"pivot": "tag", "join": True, "resample": "1min", "hold": "1h"}
    index = msindex.build(tmp_path / "plant", **options)
    index.add(logged((240, "b", 6)), **options)
    np.testing.assert_array_equal(index.values("plant"), [[1, 1, 1, 2, NAN], [NAN, 5, 5, 5, 6]])


def test_local_times_and_a_query_in_either_shape(tmp_path):
    LONG.to_csv(tmp_path / "long.csv", index=False)
    pd.DataFrame(WIDE)[2:5].to_csv(tmp_path / "wide.csv", index=False)
    options = {"pivot": "tag", "timezone": "Asia/Tokyo"}
    match = msindex.search(LONG, tmp_path / "wide.csv", **options)[0]
    assert (match.start_time.isoformat(), match.distance) == ("2024-05-01T00:02:00+09:00", 0)
    assert msindex.search(LONG, tmp_path / "long.csv", **options)[0].distance == 0


def test_tags_that_take_turns_are_not_averaged():
    table = logged(*((n, "ab"[n % 2], n % 2) for n in range(20))).set_axis(
        ["time", "kind", "x"], axis=1
    )
    with pytest.raises(InputError, match="pivot='kind'"):
        msindex.read(table, resample="10s")


def test_metrics_of_several_hosts():
    table = pd.concat([LONG.assign(instance=host) for host in "ab"]).rename(
        columns={"tag": "__name__"}
    )
    with pytest.warns(UserWarning, match="pivot='__name__'"):
        assert msindex.read(table).series[:2] == [("a", "temp"), ("a", "flow")]
    assert msindex.read(table, pivot="__name__").series == ["a", "b"]
