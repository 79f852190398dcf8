"""Discovery as users meet it: results, notes, refusals, stored indexes and the command line."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import signals

import msindex
from msindex import InputError
from msindex.discovery import corpus
from msindex.support.quota import memory_bytes


@pytest.fixture
def table(rng):
    """Cycles of 50 minutes, with a fault at row 2,000."""
    flow = 10 + np.sin(np.arange(5000) * np.pi / 25) + rng.normal(size=5000) * 0.02
    flow[2000:2020] = 10.5
    times = pd.date_range("2024-01-01", periods=5000, freq="min")
    return pd.DataFrame(
        {"time": times, "flow": flow, "heat": rng.normal(size=5000) * 0.1 + np.roll(flow, 9)}
    )


def places(found):
    return found.series.tolist(), found.start.tolist(), found.distance.tolist()


def test_a_discord(table):
    index = msindex.build(table)
    found = index.discords("50min", 3)
    first = found[0]
    assert (
        first.start <= 2005 < first.end == first.start + 50
        and first.start_time == table.time[first.start]
    )
    assert sum(one**2 for one in first.channel_distances.values()) == pytest.approx(
        first.distance**2
    )
    np.testing.assert_array_equal(
        first.neighbour.values, index.values(0, first.neighbour.start, first.neighbour.end)
    )
    assert (
        found.to_pandas().neighbour_start[1]
        == found[1:][0].neighbour.start
        == found[-2].neighbour.start
    )
    assert (
        index.search(first, 1).start
        == index.search(msindex.Pattern([first]), 1).start
        == first.start
    )
    assert repr(first).startswith("Discord(") and "neighbour_start" in found._repr_html_()
    again, alone = pickle.loads(pickle.dumps(found)), pickle.loads(pickle.dumps(found[1]))
    assert places(again) == places(found) and again.notes == found.notes
    assert alone == found[1] and alone.channel_distances == found[1].channel_distances
    assert any("% of the score" in text.get_text() for text in again.plot().axes[0].texts)


def test_a_motif(table):
    index = msindex.build(table)
    (motif,) = index.motifs("50min", 1, channels="flow")
    assert isinstance(motif, msindex.Matches) and len(motif) >= 97
    assert (
        index.search(motif, 1).start == motif.start[0] and len(msindex.Pattern(motif).examples) == 1
    )
    for own in (motif, pickle.loads(pickle.dumps(motif))):
        assert own.plot().axes[0].get_title("left") == f"{len(motif)} occurrences"


def test_stored_and_grown_indexes_answer_as_fresh_ones(rng, tmp_path):
    data = signals.fleet(rng, [signals.walk, signals.holed], [6000, 900])
    msindex.build({"gone": data[1], "a": data[0][:, :3000], "b": data[1]}, 40).save(tmp_path)
    grown, fresh = msindex.open(tmp_path), msindex.build({"a": data[0], "b": data[1]})
    grown.remove("gone")
    for part in np.split(data[0][:, 3000:], [2000, 2990], axis=1):
        grown.extend("a", part)
    assert places(grown.discords(40)) == places(fresh.discords(40))
    assert list(map(places, grown.motifs(40))) == list(map(places, fresh.motifs(40))) != []


def noted(index, words, **options):
    """The remedy of the note with these words, after checking that it clears the note."""
    (note,) = [one for one in index.discords(50, 1, **options).notes if words in one]
    remedy = note.remedies[0].options
    assert words not in "".join(index.discords(**{"length": 50, "k": 1} | options | remedy).notes)
    return remedy


def test_a_clear_discord_has_no_note(table):
    assert msindex.build(table).discords(50, 1).notes == []


def test_the_note_on_faint_noise(table, rng):
    table.loc[3000:3060, ["flow", "heat"]] = 10 + rng.normal(size=(61, 2)) * 1e-3
    assert noted(msindex.build(table), "faint noise", normalize=True) == {"normalize": "center"}


def test_the_note_on_a_spike(table):
    table.loc[3000, "heat"] = 500
    assert 12 < noted(msindex.build(table), "single spike")["where"]["heat"][1] < 500


def test_the_note_on_a_high_level(rng):
    prices = np.exp(rng.normal(size=(100, 1, 400)).cumsum(axis=2) * 0.01)
    prices[7] *= 1e4
    assert noted(msindex.build(prices), "higher level") == {"normalize": "relative"}


def test_no_discord_spans_an_outage(table):
    table = table.drop(range(3010, 3133))
    table.loc[3133:, "flow"] += 3
    assert msindex.build(table).discords(50, 1).start[0] < 2020


def test_the_notes_on_ordinary_scores_and_on_none(rng):
    index = msindex.build(rng.normal(size=3000))
    assert "hardly more than an ordinary" in index.discords(80).notes[-1]
    none = index.discords(80, against="others")
    assert not len(none) and "leave out against" in none.notes[0] and "No discords." in repr(none)
    assert index.motifs(80) == [] == msindex.build(np.ones(500)).motifs(9)


@pytest.mark.parametrize(
    ("job", "options", "words"),
    [
        ("discords", {"length": 1}, "length"),
        ("discords", {"length": "20s"}, "a row every 1 min"),
        ("discords", {"length": 5001}, "No window of 5,001 rows fits"),
        ("discords", {"neighbours": 0}, "neighbours"),
        ("discords", {"against": "mine"}, "against must be"),
        ("discords", {"against": {"befor": 9}}, "before"),
        ("discords", {"where": {"flow": (99, None)}}, "out of the range"),
        ("motifs", {"min_similarity": 1.5}, "similarity"),
        ("motifs", {"k": 0}, "k"),
        ("motifs", {"before": 20}, "the filters allow"),
    ],
)
def test_refusals(table, job, options, words):
    with pytest.raises(InputError, match=words):
        getattr(msindex.build(table), job)(**{"length": 50} | options)


def test_a_request_that_cannot_fit_is_refused(table, monkeypatch, tmp_path):
    (tmp_path / "sys/fs/cgroup").mkdir(parents=True)
    (tmp_path / "sys/fs/cgroup/memory.max").write_text("400000\n")
    monkeypatch.setattr(corpus, "memory_bytes", lambda: memory_bytes(tmp_path))
    index = msindex.build(table)
    for job in (index.discords, index.motifs):
        with pytest.raises(InputError, match=r"5,000 rows.*within=.*before="):
            job(50)
        assert len(job(50, before=1000))


@pytest.mark.parametrize("job", ["discords", "motifs"])
def test_progress_rises_and_can_stop_the_work(rng, job):
    call, heard = getattr(msindex.build(signals.walk(rng, 30_000)), job), []
    call(40, 2, progress=lambda *now: heard.append(now), threads=2)
    done, totals = np.array(heard).T
    assert (np.diff(done) >= 0).all() and set(totals) == {done[-1]} and len(set(done)) > 2

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        call(40, progress=interrupt, threads=2)


def test_the_commands(run, table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.to_parquet("pump.parquet")
    index, asked = (
        msindex.build("pump.parquet"),
        ["pump.parquet", "--length", "50min", "--plot", "out.png"],
    )
    filters = [
        "--after",
        "1500",
        "--against-before",
        "900",
        "--against-where",
        "heat=0:",
        "--channels",
        "flow",
    ]
    rows = json.loads(
        run("discords", *asked, *filters, "--neighbours", "2", "--format", "json").out
    )
    expected = index.discords(
        50, after=1500, against={"before": 900}, channels="flow", neighbours=2
    )
    assert [row["distance"] for row in rows] == expected.distance.tolist()
    assert "neighbour_start" in run("discords", *asked).out
    count = len(index.motifs(50, 1)[0])
    assert f"Motif 1: {count} occurrences" in run("motifs", *asked).out
    assert run("motifs", *asked, "-k", "1", "--format", "csv").out.count("\n") == count + 1
    assert "No motifs." in run("motifs", *asked, "--min-similarity", "1").out
