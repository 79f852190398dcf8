"""From a search to a pattern, and on to one with counter-examples."""

import json
import pickle
from pathlib import Path

import numpy as np
import oracle
import polars as pl
import pytest
import signals
from test_events import assert_same, random_case

import msindex
from msindex import Pattern


def counter_examples(rng, data, length):
    starts = rng.integers(data[0].shape[1] - length, size=rng.integers(1, 4))
    windows = [
        np.nan_to_num(data[0][:, at : at + length], nan=90, posinf=90, neginf=90) for at in starts
    ]
    return [one + rng.normal(size=one.shape) * 0.2 for one in windows]


def check_unlike(index, data, examples, options, rng):
    unlike = counter_examples(rng, data, examples[0].shape[1])
    asked = [{"k": 1}, {"k": 7}, {"k": 150}, {"k": None, "min_similarity": 0.5}][rng.integers(4)]
    asked["one_per_series"] = rng.random() < 0.2
    found = index.search(Pattern(examples, unlike=unlike, **options), **asked)
    assert_same(found, oracle.events_unlike(data, examples, unlike, **options, **asked))


@pytest.mark.parametrize("seed", range(40))
def test_counter_examples_in_a_search(seed):
    rng = np.random.default_rng(seed)
    data, examples, options = random_case(rng)
    check_unlike(msindex.build(data), data, examples, options, rng)


@pytest.mark.parametrize("seed", range(12))
def test_counter_examples_in_a_watcher(seed, tmp_path):
    rng = np.random.default_rng(seed)
    data, examples, options = random_case(rng, 400)
    unlike, options["min_similarity"] = counter_examples(rng, data, examples[0].shape[1]), 0.4
    pattern, alerts = Pattern(examples, **options).refined(unlike=unlike), []
    for part in np.array_split(data[0], 7, axis=1):
        watcher = msindex.watch([pattern], wait=2, state=tmp_path / "state")
        alerts += watcher.feed(part)
        watcher.save()
    expected = oracle.alerts(data[0], [*examples, *unlike], 2, **options)
    found = sorted((one.start, one.end, one.example) for one in alerts + watcher.flush())
    assert found == [one[:3] for one in expected if one[2] < len(examples)]


def places(found):
    return found._picks.tolist()


@pytest.fixture
def index(rng):
    data = [
        one + 90
        for one in signals.fleet(rng, [signals.walk, signals.waves, signals.noise], [2000] * 2)
    ]
    return msindex.build(data, channels=list("abc"))


@pytest.mark.parametrize(
    "options",
    [
        {"normalize": "center", "min_similarity": 0.3},
        {"normalize": {"a": "relative", "b": False}, "weights": [3, 0.5], "max_distance": 2.5},
        {"normalize": "center", "weights": "balanced", "warp": 2, "min_similarity": 0.5},
        {"stretch": 0.1, "where": {"c": (87.5, None)}, "amplitude": {"a": 2}, "max_distance": 6},
        {"ignore": np.arange(30) % 7 == 0, "amplitude": (0.3, None), "min_similarity": 0.6},
    ],
    ids=lambda options: " ".join(options),
)
def test_to_pattern_repeats_the_search(index, options, tmp_path):
    query = index.values(0, 500, 530, channels=["a", "b"])
    found = index.search(query, None, channels=["a", "b"], overlap=0.3, **options)
    assert len(found) > 2
    the_query_itself = [found[0]] if "where" not in options else []
    for source in (found, pickle.loads(pickle.dumps(found)), *the_query_itself):
        source.to_pattern(name="dip").save(tmp_path / "dip.json")
        again = index.search(pattern := Pattern.load(tmp_path / "dip.json"), None)
        assert places(again) == places(found) and pattern.name == "dip"
    assert places(index.search(again.to_pattern(), None)) == places(found)
    np.testing.assert_array_equal(found[1].to_pattern().examples[0][:, 1], found[1].values[:, 1])
    narrow = found.to_pattern(channels="b", min_similarity=0.99)
    assert narrow.channels == ["b"] and index.search(narrow, None).similarity.min() >= 0.99


def test_a_discord_and_a_motif_keep_how_they_were_found(index):
    discord = index.discords(40, 1)[0]
    found = index.search(discord.to_pattern(), 200, overlap=0)
    assert found[1].distance == discord.distance
    assert places(index.search(discord, 200, overlap=0)) == places(found)
    (motif,) = index.motifs(40, 1, channels="b")
    assert places(index.search(motif.to_pattern(), None)) == places(motif)


def test_refining_and_the_formats(index, tmp_path):
    found = index.search_like(0, 500, 30, overlap=0.1)
    plain = found.to_pattern(inverted=True)
    refined = plain.refined(like=[found[3]], unlike=found[:2])
    assert (len(plain.examples), len(refined.examples), len(refined.unlike)) == (2, 4, 4)
    for pattern in (plain, refined):
        pattern.save(path := tmp_path / "dip.json")
    left = index.search(Pattern.load(path), 50)
    assert len(left) == 50 and not set(found.start[:2]) & set(
        left.start[left.series == found.series[0]][:2]
    )
    assert places(index.search(left.to_pattern(), 50)) == places(left)
    with pytest.raises(msindex.InputError, match="same channels"):
        plain.refined(unlike=[{"a": [1, 2, 4]}])


def test_format_3_opens():
    pattern = Pattern.load(Path(__file__).parent.parent / "stored" / "pattern-3.json")
    assert (pattern.name, len(pattern.examples)) == ("dip", 2)
    assert pattern.notes[0] == "2 of the 2 events are its examples."
    flow = np.array([9, 9, 8, 0, 1, 8, 9, 9], float)
    found = msindex.search(pl.DataFrame({"flow": [*flow, *flow / 100 + 9]}), pattern)
    assert found.start.tolist() == [1]


def test_format_2_opens():
    pattern = Pattern.load(Path(__file__).parent.parent / "stored" / "pattern-2.json")
    np.testing.assert_array_equal(pattern.unlike, [[[8, 0, 3, np.nan, 9]]])
    found = msindex.search(
        {"pump": pl.DataFrame({"flow": [9, 8, 0, 0, 8, 9, 9, 8, 0, 3, 8, 9]})}, pattern, None
    )
    assert (pattern.name, found.start.tolist()) == ("dip", [1])


def test_the_commands(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pl.DataFrame({"flow": [9, 8, 0, 0, 8, 9, 9, 8, 0, 3, 8, 9, 9, 8, 3, 0, 8, 9]}).write_csv(
        "pump.csv"
    )
    pl.DataFrame({"flow": [8, 3, 0, 8]}).write_csv("other.csv")

    def starts():
        rows = json.loads(
            run("search", "pump.csv", "--pattern", "dip.json", "--format", "json").out
        )
        return sorted(row["start"] for row in rows)

    marked = ["--start", "1", "--length", "4"]
    run(
        "search",
        "pump.csv",
        *marked,
        "--center",
        "--min-similarity",
        "0.9",
        "--to-pattern",
        "dip.json",
    )
    assert starts() == [1, 7, 13]
    assert (
        "unlike    1"
        in run(
            "pattern", "dip.json", "pump.csv", "--unlike", "pump", "--start", "7", "--length", "4"
        ).out
    )
    assert starts() == [1, 13]
    run("pattern", "dip.json", "--unlike", "other.csv")
    assert starts() == [1]
    run("discords", "pump.csv", "--length", "4", "--to-pattern", "odd.json")
    assert Pattern.load("odd.json")._question.comparison.normalize == "center"


def test_a_pattern_of_matches_compares_as_they_were_found(index):
    centred = index.search_like(0, 500, 30, normalize="center")
    assert Pattern(centred)._question.comparison.normalize == "center"
    assert Pattern(centred, normalize=True)._question.comparison.normalize is True


@pytest.mark.parametrize("seed", range(30))
def test_alerts_are_the_matches_of_a_search(seed, tmp_path):
    rng = np.random.default_rng(seed)
    data, examples, options = random_case(rng, 400)
    unlike = counter_examples(rng, data, examples[0].shape[1]) if seed % 2 else []
    options["min_similarity"] = 0.5
    pattern, alerts = Pattern(examples, unlike=unlike, **options), []
    for part in np.split(data[0], np.sort(rng.integers(400, size=9)), axis=1):
        watcher = msindex.watch([pattern], wait=400, state=tmp_path / "state")
        alerts += watcher.feed(part)
        watcher.save()
    expected = oracle.events_unlike(data[:1], examples, unlike, **options)
    found = sorted((0, one.start, one.end, one.example) for one in alerts + watcher.flush())
    assert found == sorted(one[:4] for one in expected)
