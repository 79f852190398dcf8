"""Baselines: limits, scores and alerts are those of their definitions."""

import json
import pickle
from pathlib import Path

import novelty
import numpy as np
import pandas as pd
import polars as pl
import pytest
import signals
from test_reaching import receiver  # noqa: F401

import msindex
from msindex import Baseline, InputError, StorageError
from msindex.cli import main

pytestmark = pytest.mark.usefixtures("folder")

MODES = [True, False, "center", "relative"]
FILTERS = [{}, {"before": 200}, {"without": [1]}, {"where": {0: (85, np.inf)}}]
STORED = Path(__file__).parent.parent / "stored"


def with_faults(rng, values):
    values = values.copy()
    for _ in range(5):
        start, rows = rng.integers(values.shape[1]), rng.choice([1, 6, 70])
        part = values[rng.integers(len(values)), start : start + rows]
        part += rng.normal(size=len(part)) * rng.choice([1, 20])
    return values


def cut_and_restarted(rng, baseline, table, **options):
    """The alerts, with a restart after some of the calls."""
    alerts, watcher = [], msindex.watch([baseline], state="state", **options)
    cuts = np.sort(rng.integers(len(table), size=rng.choice([0, 5, 60])))
    for first, stop in zip([0, *cuts], [*cuts, len(table)], strict=True):
        alerts += watcher.feed(table[first:stop]) if stop > first else []
        if rng.random() < 0.3:
            watcher.save()
            watcher = msindex.watch([baseline], state="state", **options)
    return alerts + watcher.flush()


def check_alerts(alerts, scores, length, channels):
    expected = novelty.alerts(scores, length)
    assert [one.start for one in alerts] == [start for start, _, _ in expected]
    for alert, (_, named, score) in zip(alerts, expected, strict=True):
        assert alert.channels == list(dict.fromkeys(channels[at % len(channels)] for at in named))
        assert alert.score == pytest.approx(score, 1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_limits_scores_and_alerts_with_every_option(seed):
    rng = np.random.default_rng(seed)
    kinds = rng.choice([signals.waves, signals.holed, signals.gappy, signals.noise], 3).tolist()
    good = [one + 90 for one in signals.fleet(rng, kinds, [300, 150, 5])]
    length, filters = int(rng.choice([3, 8, 21])), FILTERS[seed % 4]
    modes = {at: MODES[rng.integers(4)] for at in range(3)}
    margins = {"a": 0.6, "c": 1.0}
    index = msindex.build(good, channels=list("abc"))
    index.baseline(length, normalize=modes, margin=margins, **filters).save("normal")
    baseline = Baseline.load("normal")
    new = [with_faults(rng, one + 90) for one in signals.fleet(rng, kinds, [400, 2, 90])]
    expected = [np.empty((6, one.shape[1])) for one in new]  # of shape, then of level
    for at, name in enumerate("abc"):
        score, windows = novelty.first_discord(good, length, modes[at], at, **filters)
        assert baseline.limits[name] == pytest.approx(margins.get(name, 2) * score, 1e-9)
        as_they_are = novelty.first_discord(good, length, False, at, **filters)[1]
        for rows, into in zip(new, expected, strict=True):
            into[3 + at] = novelty.level_scores(rows[at], as_they_are, margins.get(name, 2))
            into[at] = novelty.scores(rows[at], windows, modes[at], baseline.limits[name])
    scored = baseline.score(new)
    for series, scores in enumerate(expected):
        np.testing.assert_allclose(scored[series], np.maximum(scores[:3], scores[3:]), 1e-8, 1e-12)
    tables = [pl.DataFrame(one, list("abc"), orient="col") for one in new]
    tables = [one.with_row_index().with_columns(series=at) for at, one in enumerate(tables)]
    table = pl.concat(tables).sort("index", "series").drop("index")
    with np.errstate(all="ignore"):
        alerts = cut_and_restarted(rng, baseline, table)
    for series, scores in enumerate(expected):
        check_alerts([one for one in alerts if one.series == series], scores, length, "abc")


@pytest.mark.parametrize("mode", [True, False, "center"])
@pytest.mark.parametrize("kind", signals.KINDS, ids=lambda kind: kind.__name__)
def test_the_watcher_and_the_scores_agree_on_hard_signals(rng, kind, mode):
    good, new = (kind(rng, 500)[None] for _ in range(2))
    baseline = msindex.build(good).baseline(length := 12, normalize=mode, margin=0.5, level=False)
    _, windows = novelty.first_discord([good], length, mode, 0)
    scores = baseline.score(new)[0]
    expected = novelty.scores(new[0], windows, mode, baseline.limits["0"])
    np.testing.assert_allclose(scores[0], expected, 1e-7, 1e-2 * (kind is signals.ramp) + 1e-6)
    check_alerts(msindex.watch([baseline]).feed(new), scores, length, "0")


def beats(rng, rows=2000):
    waves = np.sin(np.arange(rows) / [[5], [7]]) + rng.normal(0, 0.02, (2, rows))
    times = pd.date_range("2024-01-01", periods=rows, freq="min", name="time")
    return pd.DataFrame(waves.T, times, ["flow", "heat"])


def test_a_long_fault_alerts_once_and_another_channel_is_still_heard(rng):
    baseline, new = msindex.build(beats(rng)).baseline("20min", name="pump"), beats(rng)
    new.iloc[500:1500, 0] = rng.normal(size=1000)
    new.iloc[900, 1] += 9
    dip = msindex.Pattern([new[["heat"]][890:910]], name="spike", min_similarity=0.99)
    alerts = msindex.watch([dip, baseline]).feed(new)
    assert [(one.kind, one.pattern) for one in alerts] == [("novel", "pump")] * 2 + [
        ("match", "spike")
    ]
    first, second, _ = alerts
    assert (first.channels, sorted(second.channels)) == (["flow"], ["flow", "heat"])
    assert first.similarity is first.distance is first.example is None and second.end == 901
    np.testing.assert_array_equal(first.values, new[["flow"]][first.start : first.end].T)
    assert first.text.startswith("'flow' is unlike baseline 'pump' in shape, in series 0 at 2024")
    new_line, good_line = first.plot("alert.png").axes[0].lines
    gaps = new_line.get_ydata() - good_line.get_ydata()
    assert np.linalg.norm(gaps) == pytest.approx(first.score * baseline.limits["flow"])


def test_no_window_spans_a_gap(rng):
    baseline, new = msindex.build(beats(rng)).baseline(20), beats(rng)
    new = new.drop(new.index[700:716])
    assert len(msindex.watch([baseline], max_gap=False).feed(new)) == 1
    assert cut_and_restarted(rng, baseline, new) == []


def test_constant_and_noiseless_channels():
    rows = np.stack([np.full(9000, 7.0), np.sin(np.arange(9000) * np.pi / 25)])
    baseline = msindex.build(rows[:, :2000], channels=["still", "sine"]).baseline(16)
    assert baseline.limits["still"] == 0 < baseline.limits["sine"] < 1e-7
    rows[0, 5000:] = 8
    assert set(baseline.score(rows)[0][0, 15:]) == {0, np.inf}
    (alert,) = msindex.watch([baseline]).feed(rows)
    assert (alert.end, alert.channels, alert.score) == (5001, ["still"], np.inf)


def test_scores_keep_series_and_times_and_mind_the_step(rng):
    baseline, new = msindex.build(beats(rng)).baseline(20, channels="heat"), beats(rng, 100)
    scores = pickle.loads(pickle.dumps(baseline)).score({"pump": new})
    assert (scores.series, scores.channels) == (["pump"], ["heat"])
    np.testing.assert_array_equal(scores.times("pump"), new.index)
    for take in (baseline.score, msindex.watch([baseline]).feed):
        with pytest.raises(InputError, match="lack a channel"):
            take(new[["flow"]])
        with pytest.raises(msindex.InputError, match="Baseline 'baseline' has a row every 1 min"):
            take(new[::5])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"margin": 0}, "margin must"),
        ({"margin": {"flow": "2"}}, "margin must"),
        ({"margin": {"flo": 2}}, "flo"),
        ({"name": ""}, "name must"),
        ({"before": 30}, "Channel 'flow': No two good windows"),
        ({"where": {"heat": (5, None)}}, "Channel 'flow': No window"),
    ],
)
def test_refusals(rng, options, cause):
    with pytest.raises(InputError, match=cause):
        msindex.build(beats(rng)).baseline(20, **options)


def spoilt(rng, fault):
    table = beats(rng, 300 if fault == "few" else 4000)
    if fault == "spike":
        table.iloc[3000, 1] = 30
    table["heat"] = {
        "switch": np.arange(len(table)) // 900 % 2,
        "meter": rng.poisson(9, len(table)).cumsum(),
        "drift": table["heat"] + np.arange(len(table)) / 300,
    }.get(fault, table["heat"])
    return msindex.build(table, channels=["flow", "heat"])


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("few", "only 300 good rows"),
        ("spike", "limit of channel 'heat': rows 2,9"),
        ("switch", "'heat' changes hardly ever"),
        ("meter", "like a meter"),
        ("drift", "a level that is new"),
    ],
)
def test_each_note_has_a_remedy_that_works(rng, fault, words):
    options = {"length": 20, "normalize": fault != "drift" and "center"}
    assert spoilt(rng, None).baseline(**options).notes == []
    index = spoilt(rng, fault)
    (note,) = (baseline := index.baseline(**options)).notes
    assert words in note and note in repr(baseline)
    assert index.baseline(**options | note.remedies[0].options).notes == []


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: text[:900], "damaged"),
        (lambda text: text.replace('"length": 20', '"length": 21'), "checksum"),
        (lambda text: text.replace('"format": 2', '"format": 3'), "newer release"),
        (lambda text: text.replace('"baseline"', '"pattern"', 1), "not a baseline"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(rng, edit, cause):
    msindex.build(beats(rng)).baseline(20).save(path := Path("pump.baseline"))
    path.write_text(edit(path.read_text()))
    with pytest.raises(StorageError, match=cause):
        Baseline.load(path)


def test_format_2_opens():
    baseline = Baseline.load(STORED / "baseline-2.json")
    flow = np.arange(200) % 7 * 1.5
    assert (baseline.name, baseline.length, baseline.channels) == ("pump", 5, ["flow"])
    assert baseline._learned.normals[0].level_margin == 3
    assert not msindex.watch([baseline]).feed(flow)
    (alert,) = msindex.watch([baseline]).feed(flow + 100)
    assert "level" in alert.text


def test_format_1_opens():
    baseline = Baseline.load(STORED / "baseline-1.json")
    good = np.stack([np.arange(200) % 7 * 1.5, np.arange(200) ** 2 % 11])
    assert (baseline.name, baseline.length, baseline.channels) == ("pump", 5, ["flow", "heat"])
    assert (
        baseline._learned.sampling.step == (60, "s") and np.nanmax(baseline.score(good)[0]) < 0.01
    )
    good[1, 100] += 1
    (alert,) = msindex.watch([baseline]).feed(good)
    assert (alert.end, alert.channels) == (101, ["heat"])


def command(line):
    with pytest.raises(SystemExit) as ended:
        main(line.split())
    return ended.value.code


def test_from_a_good_month_to_a_webhook(rng, receiver, capsys):  # noqa: F811
    beats(rng).to_csv("good.csv")
    new = beats(rng)
    new.iloc[800:830, 1] = 5
    new.to_csv("new.csv")
    assert command("baseline pump.baseline good.csv --length 20min --margin heat=3") == 0
    made = capsys.readouterr().out
    assert command("baseline pump.baseline") == 0 and capsys.readouterr().out == made
    assert command(f"watch pump.baseline --data new.csv --state s --webhook {receiver.url}") == 0
    alert = json.loads(capsys.readouterr().out.splitlines()[0])
    assert (alert["kind"], alert["pattern"], alert["channels"]) == ("novel", "pump", ["heat"])
    assert receiver.taken[0] == alert
    assert command("score pump.baseline new.csv --format csv --plot scores.png") == 0
    table = pl.read_csv(capsys.readouterr().out.encode())
    assert table.columns == ["series", "row", "time", "flow", "heat"]
    assert table["heat"][800] == alert["score"] and table["flow"].null_count() == 19
    for form in ("json", "table"):
        assert command(f"score pump.baseline new.csv --format {form}") == 0
        assert "2024-01-02T09:19:00" in capsys.readouterr().out
    assert command("baseline good.csv good.csv --length 20") == 2
    assert command("baseline pump.baseline --margin 3") == 2
    assert "is left alone" in capsys.readouterr().err and Path("scores.png").exists()


def test_small_case(rng):
    """It also runs without the compiler, where every index is checked."""
    baseline = msindex.build(np.arange(40.0) % 5).baseline(3)
    assert [one.end for one in msindex.watch([baseline]).feed([0, 1, 2, 3, 9])] == [5]
