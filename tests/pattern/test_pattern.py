"""Making a pattern, searching with it, and keeping it in a file."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msindex
from msindex import InputError, Pattern, StorageError
from msindex.pattern import files

RELEASED = Path(__file__).parents[1] / "stored" / "pattern-1.json"


@pytest.fixture
def table(rng):
    times = pd.date_range("2024", periods=2000, freq="min")
    return pd.DataFrame(50 + rng.normal(size=(2000, 3)).cumsum(axis=0), times, ["a", "b", "c"])


@pytest.fixture
def index(table):
    return msindex.build(table, normalize=False)


def test_examples_in_any_form(index, table, tmp_path):
    found = index.search_like(0, 100, 30, channels=["c", "a"], overlap=0)
    table[700:740][["a", "c"]].rename_axis("time").to_csv(tmp_path / "one.csv")
    rest = [
        table[900:920][["a", "c"]],
        {"A": table.a[50:75], "c": table.c[50:75]},
        tmp_path / "one.csv",
    ]
    pattern = Pattern([found[0], index.values(0, 300, 360, channels=["c", "a"]), *rest])
    assert pattern.channels == ["c", "a"] and len(Pattern(found).examples) == 10
    own = index.search(pattern, 5)
    assert sorted(zip(own.example, own.start, strict=True)) == list(
        enumerate([found.start[0], 300, 900, 50, 700])
    )
    assert all(one.size == pytest.approx({"c": 1, "a": 1}) for one in own)
    assert [len(one.path) for one in own] == (own.end - own.start).tolist()


def test_a_match_is_a_query(index):
    match = index.search_like(0, 100, 30, channels=["c", "a"])[1]
    for query in (match, pickle.loads(pickle.dumps(match))):
        (again,) = index.search(query, 1)
        assert (again.start, again.distance, list(again.size)) == (match.start, 0, ["c", "a"])
    assert index.search(match, 1, channels="a").weights == {"a": 1}


def test_a_search_overrides_the_patterns_options(index, table):
    options = {"weights": [1, 2, 3], "stretch": 0.1, "min_similarity": 0.5}
    pattern = Pattern([table[100:140]], **options)
    for own in (
        {},
        {"stretch": 0},
        {"normalize": "center"},
        {"min_similarity": 0.7},
        {"overlap": 0.6},
    ):
        plain = index.search(
            table[100:140], None, **{"normalize": True, "overlap": 0.1} | options | own
        )
        assert index.search(pattern, None, **own).distance.tolist() == plain.distance.tolist()
    assert index.search(pattern, channels=["c", "a"]).weights == {"c": 3, "a": 1}
    assert np.diff(np.sort(index.search(pattern, 3, exclusion=0).start)).max() == 1


def test_inverted_adds_mirrored_examples(index, table):
    rows = table.a.to_numpy()[100:140]
    pattern = Pattern(
        [rows[::-1], 2 * rows.mean() - rows], channels="a", normalize=False, inverted=True
    )
    (match,) = index.search(pattern, 1)
    assert (match.start, match.example) == (100, 3) and match.distance < 1e-10


def test_tables_plots_and_pickles_show_the_example(index, table):
    found = index.search(Pattern([table[100:140], table[500:520]]), 4)
    copy = pickle.loads(pickle.dumps(found))
    for own in (found, copy):
        assert own.to_pandas()["example"].tolist() == [one.example for one in own]
        assert own.similarity.tolist() == [one.similarity for one in found]
        titles = [axes.get_title("left") for axes in own.plot().axes]
        assert "Example 0" in titles and "Example 1" in titles
    assert set(found.example) == {0, 1} and "example" in repr(found)


def test_an_example_that_fits_no_series_finds_nothing(rng):
    index = msindex.build(rng.normal(size=50))
    assert set(index.search(Pattern([rng.normal(size=n) for n in (90, 9, 80)])).example) == {1}
    with pytest.raises(InputError, match="No series is as long"):
        index.search(Pattern([rng.normal(size=90)]))


RAMP = np.arange(9.0)


@pytest.mark.parametrize(
    ("examples", "options", "message"),
    [
        ([], {}, "at least one example"),
        ([RAMP, np.ones(9)], {}, "Example 1: It is constant"),
        ([RAMP, np.stack([RAMP, RAMP])], {}, "Example 1 has shape"),
        ([{"a": RAMP}, {"b": RAMP}], {}, "Example 1: It has 'b'"),
        (np.stack([RAMP, RAMP]), {}, r"write \[query\]"),
        ([np.where(RAMP == 3, np.nan, RAMP)], {"warp": 2}, "cannot be combined"),
        ([RAMP], {"overlap": 1}, "overlap must be"),
        ([RAMP], {"min_similarity": 2}, "at most 1"),
        ([RAMP], {"normalize": "z"}, "Unknown mode"),
        ([RAMP], {"weights": {"a": 2}}, "cannot tell which"),
        ([RAMP], {"name": 3}, "name must be"),
        ([RAMP - 9], {"normalize": "relative"}, "not positive"),
    ],
)
def test_refusals(examples, options, message):
    with pytest.raises(InputError, match=message):
        Pattern(examples, **options)


def test_overlap_and_exclusion_together_are_refused(index, table):
    for query in (table[:30], Pattern([table[:30]])):
        with pytest.raises(InputError, match="takes the place of exclusion"):
            index.search(query, overlap=0.1, exclusion=3)


@pytest.mark.parametrize("channels", [["b", "c"], [1, 2]])
def test_a_file_keeps_everything(index, rng, tmp_path, channels):
    examples = [np.exp(rng.normal(size=(2, n))) for n in (20, 33)]
    examples[1][0, 4] = np.nan
    options = {
        "normalize": {channels[0]: "center"},
        "weights": np.array([0.1, 3]),
        "inverted": True,
    }
    options |= {"where": {"a": (-np.inf, np.float32(70))}, "amplitude": {channels[1]: (0.1, None)}}
    pattern = Pattern(examples, name="</é>", channels=channels, **options)
    pattern.save(tmp_path / "p.json")
    copy = Pattern.load(tmp_path / "p.json")
    np.testing.assert_equal(copy.examples, pattern.examples)
    assert copy.name == "</é>" and index.search(copy).to_polars().equals(
        index.search(pattern).to_polars()
    )
    assert (
        json.loads((tmp_path / "p.json").read_text(), parse_constant=pytest.fail)["format"]
        == files.KIND.format
    )


def test_data_at_another_step_is_refused(table, tmp_path):
    Pattern([table[:40]], name="rise").save(tmp_path / "p.json")
    with pytest.raises(
        msindex.InputError, match="'rise' has a row every 1 min, and the data one every 5 min"
    ):
        msindex.search(table[::5], Pattern.load(tmp_path / "p.json"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": ', '"format": 9', "newer release"),
        ('"examples"', '"samples"', "it has no 'examples'"),
        ("3.0", '"three"', "must hold real numbers"),
        ('"overlap": 0.5', '"overlap": 7', "overlap must be"),
        ('"overlap"', '"lap"', "'lap'"),
        ("]\n}", "", "Expecting"),
        ('"msindex": "pattern"', '"msindex": 1', "not a pattern file"),
        ("[0.0", "[" * 100_000, "damaged"),
    ],
    ids=lambda text: text[:20],
)
def test_a_damaged_file_is_refused(tmp_path, old, new, message):
    Pattern([RAMP]).save(path := tmp_path / "p.json")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(StorageError, match=message):
        Pattern.load(path)


def test_saving_replaces_only_a_pattern(tmp_path):
    (tmp_path / "data.json").write_text("[1, 2]")
    with pytest.raises(InputError, match="left alone"):
        Pattern([RAMP]).save(tmp_path / "data.json")
    for name in ("old", "new"):
        Pattern([RAMP], name=name).save(tmp_path / "p.json")
    assert Pattern.load(tmp_path / "p.json").name == "new" and len(list(tmp_path.iterdir())) == 2


def test_a_file_of_format_1():
    pattern = Pattern.load(RELEASED)
    assert (pattern.name, pattern.channels) == ("bump", ["flow", "heat"])
    np.testing.assert_array_equal(pattern.examples[1], [[1, 3, np.nan, 3, 0.1], [5, 4, 3, 2, 1]])
    data = {"flow": [9, 9, 1, 3, 7, 3, 0.1], "heat": [0, 0, 5, 4, 3, 2, 1], "rpm": [1] * 7}
    (match,) = msindex.search(pd.DataFrame(data), pattern, None)
    assert (match.start, match.example, match.distance) == (2, 1, 0)
