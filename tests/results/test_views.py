"""Plots that do not mislead, and objects that show well in a notebook."""

import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import same_color

import msindex

FALL = np.linspace(1, 0, 30) ** 2


def orange(axes):
    (line,) = (line for line in axes.lines if same_color(line.get_color(), "#e8710a"))
    return line.get_ydata()


def texts(axes):
    return " ".join([axes.get_title("left"), *(text.get_text() for text in axes.texts)])


def test_the_query_keeps_its_units_and_a_match_tells_its_size():
    query = 30 + 70 * FALL
    match, own = msindex.search(83 + 17 * FALL, query, 1).plot().axes
    np.testing.assert_array_equal(orange(own), query)
    assert "30 to 100" in texts(own) and "83 to 100, size ×0.24" in texts(match)


def test_the_query_is_not_flattened_onto_a_constant_match():
    match, _ = msindex.search(np.full(30, 5.0), FALL, 1).plot().axes
    assert np.ptp(orange(match)) == pytest.approx(1) and "flat" in texts(match)


def test_a_warped_query_is_drawn_along_its_path():
    series, query = np.eye(30)[12], np.eye(30)[15]
    match, _ = msindex.search(series, query, 1, warp=4).plot().axes
    np.testing.assert_allclose(orange(match), series, atol=1e-12)


@pytest.mark.parametrize(("start", "label"), [(100 - len(FALL), ""), (100, ""), (95, "row")])
def test_an_outage_does_not_squeeze_a_match(rng, start, label):
    times = pd.date_range("2024-01-01", periods=40_000, freq="min").delete(slice(100, 39_900))
    index = msindex.build(pd.DataFrame({"a": rng.normal(size=200)}, times), max_gap=False)
    axes, _ = index.search(FALL, starts={0: start}).plot().axes
    assert axes.patches[0].get_width() > 0.4 * np.ptp(axes.get_xlim())
    assert axes.get_xlabel() == label


def test_a_relative_size_does_not_depend_on_the_price():
    price = 10 - np.arange(20.0) / 4
    found = msindex.search(price / 100, price, normalize="relative")
    assert found[0].size == {"0": pytest.approx(1)} and "size ×1" in texts(found.plot().axes[0])


def test_gaps_dates_and_long_titles(rng):
    times = pd.date_range("2024-01-01", periods=200, freq="h").delete(slice(100, 160))
    names = ["a-very-long-name-" * 5 + end for end in "xy"]
    index = msindex.build(
        {name: pd.DataFrame({"a": rng.normal(size=140)}, times) for name in names}, max_gap=False
    )
    figure = index.search(FALL, starts=dict.fromkeys(names, 90)).plot()
    figure.draw_without_rendering()
    first, second, _ = figure.axes
    assert all(np.isnan(line.get_ydata()).sum() == 1 for line in first.lines)
    assert (
        "2024-01-04 18:00" in texts(first)
        and first.get_title("left")[2:] != second.get_title("left")[2:]
    )
    assert first._left_title.get_window_extent().x1 < second._left_title.get_window_extent().x0


def test_notebooks_show_times_and_keep_names_as_text(rng):
    table = pd.DataFrame({"a": rng.normal(size=50)}, pd.date_range("2024-05-06", periods=50))
    collection = msindex.read({"<b>x": table})
    index = msindex.build(collection)
    match = index.search(table[:9])[0]
    for shown in (index, collection, index.info(), collection.info(), match):
        assert "2024-05-06" in shown._repr_html_() and "&lt;b&gt;x" in shown._repr_html_()
    assert isinstance(index.info(), str) and repr(index.info()) == index.info()
    assert "start_time='2024-05-06'" in repr(match)


def test_the_hint_for_an_extra_needs_no_clone(monkeypatch):
    matches = msindex.search(FALL, FALL)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(msindex.InputError, match="Run: pip install 'pandas>="):
        matches.to_pandas()
