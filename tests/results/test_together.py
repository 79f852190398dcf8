"""The pictures of all matches at once."""

import pickle

import numpy as np
import pytest

import msindex
from msindex.cli import main

WAVE = np.sin(np.arange(40) / 4)


@pytest.fixture(scope="module")
def index():
    """Each series has the wave at another level and size, and then a step of half that size."""
    event = np.r_[np.zeros(30), WAVE, np.full(40, 0.5)]
    return msindex.build(
        {
            name: level + size * event
            for name, level, size in [("a", 0, 1), ("b", 9, 3), ("c", -4, 7)]
        }
    )


def test_overlaid_matches_run_on_in_the_units_of_the_query(index):
    (axes,) = index.search_like("a", 30, 40, k=2).plot(kind="overlaid").axes
    *matches, median, query = (line.get_ydata() for line in axes.lines)
    for line in (*matches, query):
        np.testing.assert_allclose(line, np.r_[WAVE, np.full(40, 0.5)], atol=1e-9)
    assert len(matches) == 2
    assert median[-1] == pytest.approx(0.5)


def test_overlaid_matches_of_a_pattern_and_of_a_pickle(index):
    found = index.search(msindex.Pattern([WAVE[:30], 100 * WAVE[5:]]), 3)
    for matches in (found, pickle.loads(pickle.dumps(found))):
        *lines, _, query = matches.plot(kind="overlaid").axes[0].lines
        assert len(lines) == 3
        assert all(
            np.ptp(line.get_ydata()) == pytest.approx(np.ptp(query.get_ydata()), rel=0.05)
            for line in lines
        )


def test_by_rank(index):
    found = index.search(WAVE, 5)
    curve, bars = found.plot(kind="ranks").axes
    np.testing.assert_array_equal(curve.lines[0].get_ydata(), found.similarity)
    counts = {
        label.get_text(): bar.get_width()
        for label, bar in zip(bars.get_yticklabels(), bars.patches, strict=True)
    }
    assert counts == {name: found.series.tolist().count(name) for name in "abc"}


def test_an_unknown_kind_and_no_matches(index):
    with pytest.raises(msindex.InputError, match="Did you mean 'ranks'"):
        index.search(WAVE).plot(kind="rank")
    assert index.search(WAVE)[:0].plot(kind="overlaid").texts[0].get_text() == "No matches"


def test_on_the_command_line(tmp_path):
    np.save(tmp_path / "a.npy", np.tile(WAVE, 5))
    drawing = ["--plot", str(tmp_path / "a.svg"), "--plot-kind", "ranks"]
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["search", str(tmp_path / "a.npy"), "--start", "0", "--length", "40", *drawing])
    assert "Similarity by rank" in (tmp_path / "a.svg").read_text()
